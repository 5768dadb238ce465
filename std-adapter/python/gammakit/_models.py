"""Models."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time

from . import _arguments as arguments
from . import _native
from ._map import Map
from ._native import Models as NativeModels
from ._tables import PlainTable, show, to_astropy

__all__ = ["Models"]

DNDE = u.Unit("cm-2 s-1 TeV-1")

# What stands in for the files that a model names.
Tables = tuple[Sequence[tuple[str, Map]], Sequence[tuple[str, PlainTable]]]


class ParameterRow(NamedTuple):
    component: str
    part: str
    name: str
    value: float
    unit: str
    error: float | None
    frozen: bool


class Models:
    """Sources and backgrounds with their parameters: the content of a Gammapy model file.

    Start with `read`, `from_yaml`, `source`, `background` or `instrument`, and join with ``+`` or
    `sum`. Methods give new models. Types have Gammapy's names or short tags, such as ``"pl"``,
    ``"lp"``, ``"ecpl"``, ``"point"`` or ``"gauss"``, and so do their parameters.

    A parameter is named ``"index"`` if no other has that name, and else ``"crab.index"``.
    ``models["crab.index"]`` is its value.

    Parameters
    ----------
    document
        What a model file holds, as dictionaries and lists.

    Examples
    --------
    >>> crab = Models.source("crab", "pl", index=2.6, amplitude="4e-11 cm-2 s-1 TeV-1")
    >>> models = crab.with_spatial("point", "83.63 22.01") + Models.background("stacked")
    >>> models.with_parameter("index", min=1, max=5)["index"]
    <Quantity 2.6>
    """

    def __init__(self, document: dict[str, Any]) -> None:
        self._tables: Tables = ((), ())
        self._native = _native.Models(arguments.instance(document, dict, "document"), [], [])
        self._native.warn()

    # A sum is joined when it is first used, so that adding one model at a time costs no more.
    @cached_property
    def _native(self) -> NativeModels:
        return _native.Models.joined(list(self._summands))

    @cached_property
    def _summands(self) -> tuple[NativeModels, ...]:
        return (self._native,)

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.names)

    @classmethod
    def _of(cls, native: NativeModels, tables: Tables = ((), ())) -> "Models":
        made = cls.__new__(cls)
        made._native, made._tables = native, tables
        return made

    @classmethod
    def _build(cls, components: list[dict[str, Any]], tables: Tables = ((), ())) -> "Models":
        """It is an error if any part cannot be read."""
        built = _restore({"components": components}, tables)
        built._native.require_whole()
        return built

    @classmethod
    def read(cls, path: arguments.PathLike) -> "Models":
        """Reads a model file. A component that cannot be read warns now, and fails what needs it."""
        native = _native.Models.read(arguments.path(path, "path"))
        native.warn()
        return cls._of(native)

    @classmethod
    def from_yaml(cls, text: str) -> "Models":
        """As `read`, from a file's text."""
        native = _native.Models.from_yaml(arguments.text(text, "text"))
        native.warn()
        return cls._of(native)

    @classmethod
    def source(cls, name: str, spectral: str = "pl", /, **parameters: Any) -> "Models":
        """One source with a spectrum of this type. Parameters that are left out have Gammapy's defaults."""
        component = {"name": arguments.text(name, "name"), "spectral": _entry(spectral, parameters)}
        return cls._build([component])._completed("spectral", parameters)

    @classmethod
    def background(
        cls, dataset: str | None = None, spectral: str = "pl-norm", /, **parameters: Any
    ) -> "Models":
        """A factor on the known background of the dataset of this name, by default with a free ``norm``.

        Without a name, a fit gives each cube one of its own.
        """
        component: dict[str, Any] = {"type": "FoVBackgroundModel", "spectral": _entry(spectral, parameters)}
        if dataset is not None:
            component["datasets_names"] = [arguments.text(dataset, "dataset")]
        return cls._build([component])._completed("spectral", parameters)

    @classmethod
    def instrument(cls, name: str, /, *datasets: str, **sigmas: "float | u.Quantity") -> "Models":
        """Systematic errors that a fit varies, shared by the datasets of these names, or else by all.

        Each keyword is the σ of a Gaussian prior around 0, as a fraction: ``energy_scale``,
        ``area_scale``, ``background_scale``, ``background_tilt`` or ``psf_scale``.
        """
        parameters: list[dict[str, Any]] = [{"name": key, "value": 0.0} for key in sigmas]
        name = arguments.text(name, "name")
        component = {"name": name, "type": "InstrumentModel", "parameters": parameters}
        for parameter, (key, sigma) in zip(parameters, sigmas.items(), strict=True):
            normal = [{"name": "mu", "value": 0.0}, {"name": "sigma", "value": arguments.number(sigma, key)}]
            parameter["prior"] = {"type": "GaussianPrior", "parameters": normal}
        built = cls._build([component])
        return built.with_datasets(*datasets) if datasets else built

    def with_spatial(
        self, type: str, position: "arguments.PositionLike | None" = None, /, **parameters: Any
    ) -> "Models":
        """The one source with a shape about a position. A ``"template"`` takes a ``filename``.

        The angle ``phi`` runs from north through east in the position's frame.
        """
        entry = _entry(type, parameters)
        if position is not None:
            lon, lat, frame = arguments.position(position, "position")
            if str(parameters.get("frame", frame)).lower() != frame:
                raise ValueError(f"frame is {parameters['frame']!r}; leave it out, and give position in it")
            turn = arguments.north_angle(position).to_value("deg")
            if turn != 0 and ("e" in parameters or "phi" in parameters):
                phi = arguments.scalar(parameters.get("phi", "0 deg"), "deg", "phi") + turn
                entry = _entry(type, parameters | {"phi": phi % 360 * u.deg})
            entry["frame"] = frame
            entry["parameters"] += [{"name": "lon_0", "value": lon}, {"name": "lat_0", "value": lat}]
        elif not {"lon_0", "filename"} & parameters.keys() and not type.lower().startswith("const"):
            raise TypeError(f"position is missing, which a {type} model needs")
        return self._with_part("spatial", entry, parameters)

    def with_temporal(self, type: str, /, **parameters: Any) -> "Models":
        """The one source with a light curve, whose ``t_ref`` is a time."""
        if "t_ref" in parameters:
            t_ref: Time = arguments.times(parameters["t_ref"], "t_ref")
            parameters |= {"t_ref": t_ref.mjd * u.d, "scale": t_ref.scale}
        return self._with_part("temporal", _entry(type, parameters), parameters)

    def with_factor(self, type: str, /, **parameters: Any) -> "Models":
        """The one source with its spectrum times a norm, such as ``"ebl-norm"`` with a ``filename``."""
        product = {"type": "CompoundSpectralModel", "operator": "mul", "model2": _entry(type, parameters)}
        return self._with_part("spectral", product | {"model1": self._only()["spectral"]}, parameters)

    def with_datasets(self, *names: str) -> "Models":
        """The one source, in the datasets of these names only."""
        names = tuple(arguments.text(name, "names") for name in names)
        return self._build([self._only() | {"datasets_names": names}], self._tables)

    def with_parameter(
        self,
        name: str,
        /,
        value: "arguments.QuantityLike | float | None" = None,
        *,
        frozen: bool | None = None,
        min: "arguments.QuantityLike | float | None" = None,
        max: "arguments.QuantityLike | float | None" = None,
        prior: "tuple[arguments.QuantityLike | float, arguments.QuantityLike | float] | None" = None,
    ) -> "Models":
        """The models with one parameter changed, and those that are linked to it. `None` changes nothing.

        Parameters
        ----------
        min, max
            The bounds for fits; an infinite one is none.
        prior
            The mean and the σ of a Gaussian prior.
        """
        row = self._find(name, "name")
        unit = arguments.unit_of(row.unit)

        def bound(given: Any, argument: str) -> float | None:
            if isinstance(given, float) and np.isinf(given):
                return given
            return None if given is None else arguments.scalar(given, unit, argument)

        if prior is not None and len(arguments.several(prior)) != 2:
            raise ValueError("prior must be a mean and a σ")
        if isinstance(value, Time):
            scales = [
                part["temporal"]["scale"]
                for part in self._components()
                if part["name"] == row.component and "temporal" in part
            ]
            value = getattr(value, scales[0] if scales else "utc").mjd * u.d
        number = None if value is None else arguments.scalar(value, unit, "value")
        frozen = None if frozen is None else arguments.flag(frozen, "frozen")
        low, high = bound(min, "min"), bound(max, "max")
        normal = None if prior is None else [arguments.scalar(part, unit, "prior") for part in prior]
        if low is not None and high is not None and low > high:
            raise ValueError(f"min is {min}, above max, which is {max}; swap them")
        changed = self._native.with_parameter(row.component, row.name, number, frozen, (low, high), normal)
        return self._of(changed, self._tables)

    def write(self, path: arguments.PathLike, *, overwrite: bool = False) -> None:
        """Writes a model file that Gammapy reads, and any covariance beside it."""
        self._native.write(arguments.path(path, "path"), arguments.flag(overwrite, "overwrite"))

    def to_yaml(self) -> str:
        """The text of a model file."""
        return self._native.to_yaml()

    @property
    def names(self) -> list[str]:
        """The names of the components."""
        return list(dict.fromkeys(row.component for row in self._rows()))

    @property
    def table(self) -> QTable:
        """A row for each parameter, with its value, unit, error and bounds."""
        return to_astropy(self._native.table())

    def dnde(self, energy: arguments.QuantityLike, source: str | None = None) -> u.Quantity:
        """The differential flux at some energies, of the named or the only source."""
        energies = arguments.values(energy, "TeV", "energy")
        if not (energies > 0).all():
            raise ValueError("energy must be above 0")
        return self._native.dnde(source_name(source), energies.ravel()).reshape(energies.shape) << DNDE

    def spectrum(self, energy: "arguments.EdgesLike | None" = None, source: str | None = None) -> QTable:
        """A row for each bin, with ``dnde`` at its centre and its ``flux`` and ``eflux``.

        By default there are 12 bins from 0.1 to 100 TeV.
        """
        edges = None if energy is None else arguments.edges(energy, "energy")
        return to_astropy(self._native.spectrum(source_name(source), edges))

    def __getitem__(self, name: str) -> u.Quantity:
        row = self._find(name, "name")
        return row.value * arguments.unit_of(row.unit)

    # Without this Python would iterate by index, through `__getitem__`.
    __iter__ = None

    def __add__(self, other: "Models") -> "Models":
        if not isinstance(other, Models):
            return NotImplemented
        for name in self._names & other._names:
            raise ValueError(f"both models have a component called {name}; rename one")
        total = type(self).__new__(type(self))
        total._summands, total._names = self._summands + other._summands, self._names | other._names
        total._tables = [*self._tables[0], *other._tables[0]], [*self._tables[1], *other._tables[1]]
        return total

    def __radd__(self, other: int) -> "Models":
        """`sum` starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"<gammakit.Models: {', '.join(self.names)}>"

    def __str__(self) -> str:
        return str(self.table)

    def _repr_html_(self) -> str:
        return show("Models", self.table)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._native.document(), self._tables)

    def _rows(self) -> list[ParameterRow]:
        return [ParameterRow(*row) for row in self._native.parameters()]

    def _find(self, name: object, argument: str) -> ParameterRow:
        name, rows = arguments.text(name, argument), self._rows()
        found = [row for row in rows if f"{row.component}.{row.name}" == name]
        found = found or [row for row in rows if f".{row.component}.{row.name}".endswith(f".{name}")]
        if len(found) == 1:
            return found[0]
        choices = ", ".join(f"{row.component}.{row.name}" for row in found or rows)
        problem = "several parameters are" if found else "no parameter is"
        raise KeyError(f"{argument}: {problem} called {name}; give one of {choices}")

    def _components(self) -> list[dict[str, Any]]:
        return list(self._native.document()["components"])

    def _only(self) -> dict[str, Any]:
        components = self._components()
        if len(components) != 1:
            raise ValueError(f"this changes one source, and the models hold {len(components)} components")
        return components[0]

    def _with_part(self, part: str, entry: dict[str, Any], parameters: dict[str, Any]) -> "Models":
        built = self._build([self._only() | {part: entry}], self._tables)
        return built._completed(part, parameters)

    def _completed(self, part: str, parameters: dict[str, Any]) -> "Models":
        """Unlike a model file, a call may leave parameters to their defaults, and may not leave out units."""
        rows = {row.name.rsplit(".", 1)[-1]: row for row in self._rows() if row.part == part}
        for name in parameters.keys() & rows.keys():
            arguments.scalar(parameters[name], arguments.unit_of(rows[name].unit), name)
        return _restore(self._native.document(), self._tables)


def source_name(source: object) -> str | None:
    return None if source is None else arguments.text(source, "source")


def _restore(document: dict[str, Any], tables: Tables) -> Models:
    maps = [(name, template._parts(np.float32)) for name, template in tables[0]]
    return Models._of(_native.Models(document, maps, list(tables[1])), tables)


def _entry(type: object, parameters: dict[str, Any]) -> dict[str, Any]:
    """A part of a model file, from keywords that are its parameters or its other keys."""
    entry: dict[str, Any] = {"type": arguments.text(type, "type"), "parameters": []}
    for name, value in parameters.items():
        if name == "filename":
            entry[name] = arguments.path(value, name)
        elif name in ("frame", "scale", "normalize"):
            entry[name] = value
        else:
            given = arguments.quantity(value, name)
            number = arguments.scalar(given, given.unit, name)
            entry["parameters"].append({"name": name, "value": number, "unit": arguments.spelled(given.unit)})
    return entry
