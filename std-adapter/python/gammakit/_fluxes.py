"""Flux points, light curves and maps of flux."""

import contextlib
from collections.abc import Iterable
from typing import Any, TypedDict, Unpack

import numpy as np
from astropy import units as u
from astropy.table import QTable, Table

from . import _arguments as arguments
from . import _native
from ._errors import muted
from ._figure import Figure, Style
from ._geom import Geom
from ._map import Map
from ._models import Models
from ._tables import PlainTable, array_of, show, to_astropy, to_plain

__all__ = ["FluxMaps", "FluxPoints"]


class ReadOptions(TypedDict, total=False):
    """What a table of flux points does not say; see `FluxPoints`."""

    column: Iterable[str]
    unit: Iterable[str]
    input_sed_type: str
    e_min: arguments.QuantityLike
    e_max: arguments.QuantityLike
    time_bin_size: arguments.QuantityLike
    crab: str
    delimiter: str
    decimal: str
    date_order: str
    time_scale: str
    hdu: str
    checksum: bool


def _sed_type(name: object) -> str | None:
    return None if name is None else arguments.text(name, "sed_type")


def _reference(native: _native.Models | None) -> Models | None:
    return None if native is None else Models._of(native)


def _native_models(models: Any, name: str) -> _native.Models | None:
    return None if models is None else arguments.instance(models, Models, name)._native


class FluxPoints:
    """A spectrum or a light curve, with a row for each point. `fit` takes it as data too.

    ``points["e2dnde"]`` is any of Gammapy's quantities, such as ``"flux_err"``, ``"sqrt_ts"`` or
    ``"is_ul"``, or any other column.

    Parameters
    ----------
    table
        Columns with Gammapy's names.
    input_sed_type
        ``"dnde"``, ``"e2dnde"``, ``"flux"``, ``"eflux"`` or ``"likelihood"``; by default the columns tell.
    reference_model
        The source through whose spectrum those are converted.
    name
        What a model's ``datasets_names`` call it.
    **options
        As the program's flags for reading, such as ``column="e_ref=E"``, ``unit="e_ref=GeV"``,
        ``e_min``, ``time_scale`` or ``crab="meyer"``.
    """

    def __init__(
        self,
        table: Table,
        *,
        reference_model: Models | None = None,
        name: str = "points",
        **options: Unpack[ReadOptions],
    ) -> None:
        reference = _native_models(reference_model, "reference_model")
        plain = to_plain(table, "table", options.get("time_scale"))
        self._native = _native.FluxPoints(plain, dict(options), reference, None)
        self._name = arguments.text(name, "name")

    @classmethod
    def _of(cls, native: _native.FluxPoints, name: str = "points") -> "FluxPoints":
        made = cls.__new__(cls)
        made._native, made._name = native, name
        return made

    @classmethod
    def read(
        cls, path: arguments.PathLike, *, name: str = "points", **options: Unpack[ReadOptions]
    ) -> "FluxPoints":
        """Reads FITS, ECSV, CSV or JSON."""
        native = _native.FluxPoints.read(arguments.path(path, "path"), dict(options))
        return cls._of(native, arguments.text(name, "name"))

    def write(
        self,
        path: arguments.PathLike,
        *,
        sed_type: str | None = None,
        to_time_scale: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Writes a file that Gammapy reads, in the format that its extension names."""
        points = self if to_time_scale is None else self.with_time_scale(to_time_scale)
        points._native.write(
            arguments.path(path, "path"), _sed_type(sed_type), arguments.flag(overwrite, "overwrite")
        )

    @property
    def name(self) -> str:
        """What a model's ``datasets_names`` call it."""
        return self._name

    @property
    def reference_model(self) -> Models | None:
        """The source whose spectrum the norms scale."""
        return _reference(self._native.reference())

    def to_table(self, sed_type: str | None = None) -> QTable:
        """A row for each point, as they are stored or in another SED type, with ``sqrt_ts`` and
        ``is_ul`` if they can be told.
        """
        table = to_astropy(self._native.table(_sed_type(sed_type)), self._native.time_scale())
        for name in ("sqrt_ts", "is_ul"):
            with contextlib.suppress(KeyError):
                table[name] = self[name]
        return table

    def with_time_scale(self, scale: str) -> "FluxPoints":
        """The same instants on another scale, such as ``"tt"``, which Gammapy reads correctly."""
        return self._of(self._native.to_time_scale(arguments.text(scale, "scale")), self._name)

    def plot(
        self, *, sed_type: str | None = None, models: Models | None = None, **style: Unpack[Style]
    ) -> Figure:
        """Draws the points with their errors and limits, and a spectrum under any models."""
        return Figure(self._native.plot(_sed_type(sed_type), _native_models(models, "models"), dict(style)))

    def __getitem__(self, quantity: str) -> Any:
        quantity, stored = arguments.text(quantity, "quantity"), self._native.table(None)
        try:
            (column,), _ = self._native.column(quantity)
        except ValueError as error:
            if any(column["name"] == quantity for column in stored[0]):
                return to_astropy(stored, self._native.time_scale())[quantity]
            raise KeyError(str(error)) from None
        values = array_of(column)
        return u.Quantity(values, arguments.unit_of(column["unit"])) if column["unit"] else values

    # Without this Python would iterate by index, through `__getitem__`.
    __iter__ = None

    def __len__(self) -> int:
        return self._native.n_points()

    def __repr__(self) -> str:
        return f"<gammakit.FluxPoints: {len(self)} of the SED type {self._native.sed_type()}>"

    def __str__(self) -> str:
        return self._native.describe()

    def _repr_html_(self) -> str:
        with muted():
            return show("Flux points", to_astropy(self._native.summary(), self._native.time_scale()))

    def __reduce__(self) -> tuple[Any, ...]:
        native = self._native
        return _restore_points, (
            native.table(None),
            native.sed_type(),
            self.reference_model,
            native.gti(),
            self._name,
        )


def _restore_points(
    table: PlainTable, sed_type: str, reference: Models | None, gti: Any, name: str
) -> FluxPoints:
    with muted():
        return FluxPoints._of(
            _native.FluxPoints(table, {"input_sed_type": sed_type}, _native_models(reference, "model"), gti),
            name,
        )


class FluxMaps:
    """Maps of flux and significance, from `excess_map`, `ts_map` or `read`.

    ``maps["sqrt_ts"]`` is a `Map` of any of Gammapy's quantities, such as ``"flux"``, ``"flux_ul"``
    or ``"npred_excess"``.
    """

    def __init__(self, native: _native.FluxMaps) -> None:
        self._native = arguments.instance(
            native, _native.FluxMaps, "FluxMaps() is not for direct use, and its argument"
        )

    @classmethod
    def read(cls, path: arguments.PathLike) -> "FluxMaps":
        """Reads a file with a map for each quantity, as Gammapy writes it."""
        return cls(_native.FluxMaps.read(arguments.path(path, "path")))

    def write(
        self, path: arguments.PathLike, *, sed_type: str | None = None, overwrite: bool = False
    ) -> None:
        """Writes a FITS file, and the reference model beside it."""
        self._native.write(
            arguments.path(path, "path"), _sed_type(sed_type), arguments.flag(overwrite, "overwrite")
        )

    @property
    def geom(self) -> Geom:
        """The pixels and the energy bands."""
        return Geom(self._native.geom())

    def flux_points(self, position: arguments.PositionLike) -> FluxPoints:
        """The points of the pixel that holds a position."""
        return FluxPoints._of(self._native.flux_points(arguments.position(position, "position")))

    def peak_models(self, threshold: float, min_distance: arguments.QuantityLike) -> Models:
        """A source at each peak of ``sqrt_ts`` above a threshold, to start a fit from."""
        distance = arguments.scalar(min_distance, "deg", "min_distance")
        return Models._of(self._native.peak_models(arguments.number(threshold, "threshold"), distance))

    def __getitem__(self, quantity: str) -> Map:
        try:
            return Map._of(self._native.get(arguments.text(quantity, "quantity")))
        except ValueError as error:
            raise KeyError(str(error)) from None

    __iter__ = None

    def __repr__(self) -> str:
        return f"<gammakit.FluxMaps of {', '.join(self._native.stored())}: {self._native.geom().describe()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        native = self._native
        maps = {name: self[name] for name in native.stored()}
        return _restore_maps, (maps, native.meta(), _reference(native.reference()), native.gti())


def _restore_maps(maps: dict[str, Map], meta: dict[str, Any], reference: Models | None, gti: Any) -> FluxMaps:
    parts = [(name, one._parts(np.float64)) for name, one in maps.items()]
    return FluxMaps(_native.FluxMaps(parts, meta, _native_models(reference, "model"), gti))
