"""Maps."""

from collections.abc import Iterable
from typing import Any, TypedDict, Unpack

import numpy as np
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _arguments as arguments
from . import _native
from ._figure import Figure, Style
from ._geom import Geom, sides
from ._tables import to_astropy

__all__ = ["Map"]

# A geometry, an array of its shape in C order, and a unit.
MapParts = tuple[_native.Geom, NDArray[Any], str]


class ReadOptions(TypedDict, total=False):
    """What `Map.read` takes."""

    hdu_bands: str | None
    column: str | None
    map_frame: str | None
    checksum: bool


class PictureOptions(Style, total=False):
    """What `Map.plot` takes."""

    plane: int | None
    sum: bool
    columns: int
    stretch: str
    cmap: str
    vmin: float | None
    vmax: float | None
    grid: bool
    region: arguments.RegionLike
    mask: "Map | None"
    contours: Iterable[float]
    contour_map: "Map | None"
    marker: Iterable[tuple[str, arguments.PositionLike]]
    proj: str | None
    at: "arguments.PositionLike | None"
    width: "arguments.QuantityLike | None"


def plain_array(data: Any, dtype: DTypeLike) -> NDArray[Any]:
    """The array as the library reads it; a copy only if it is not so already."""
    return np.require(np.asarray(data), dtype, ["C", "A"])


class Map:
    """Values with a unit on WCS pixels, HEALPix pixels or a region, and on any other axes.

    Methods give new maps. For arithmetic, use NumPy on `data` or `quantity`, and then `with_data`.

    Parameters
    ----------
    geom
        The pixels and the axes.
    data
        An array or a quantity of the shape ``geom.shape``, which is copied. By default it is zeros.
    unit
        The unit of a plain array, or the one to convert a quantity to.
    """

    meta: dict[str, Any]
    """The keywords of its file."""
    # The library's own map, if `_data` is a view of it.
    _handle: _native.Map | None

    def __init__(self, geom: Geom, data: ArrayLike | None = None, unit: Any = None) -> None:
        geom = arguments.instance(geom, Geom, "geom")
        if not isinstance(unit, str | u.UnitBase | None):
            raise arguments.wrong_type("unit", unit, "a unit, or its name")
        try:
            unit = u.Unit(unit if unit is not None else getattr(data, "unit", None) or "")
        except (TypeError, ValueError) as error:
            raise u.UnitsError(f"unit is {unit!r}: {error}") from None
        if data is None:
            self._adopt(_native.Map.zeros(geom._native, arguments.spelled(unit)))
            return

        array = _checked_data(data, unit, geom.shape)
        if array.dtype.kind == "f":
            dtype = np.float32 if array.dtype.itemsize <= 4 else np.float64
            self._adopt(_native.Map((geom._native, plain_array(array, dtype), arguments.spelled(unit))))
        else:
            self._hold(geom, array.astype(array.dtype.newbyteorder("=")), unit)
        self._unit = unit

    def _adopt(self, native: _native.Map) -> None:
        self._hold(Geom(native.geom()), native.data(), arguments.unit_of(native.unit()))
        self._handle, self.meta = native, native.meta()

    def _hold(self, geom: Geom, data: NDArray[Any], unit: Any) -> None:
        self._geom, self._data, self._unit = geom, data, unit
        self._handle, self.meta = None, {}

    @classmethod
    def _of(cls, native: _native.Map) -> "Map":
        made = cls.__new__(cls)
        made._adopt(native)
        return made

    @classmethod
    def _viewing(cls, parts: MapParts) -> "Map":
        made = cls.__new__(cls)
        made._hold(Geom(parts[0]), parts[1], arguments.unit_of(parts[2]))
        return made

    def _parts(self, dtype: DTypeLike) -> MapParts:
        return self._geom._native, plain_array(self._data, dtype), arguments.spelled(self._unit)

    def _floats(self) -> _native.Map:
        if self._handle is not None:
            return self._handle
        return _native.Map(self._parts(np.result_type(self._data.dtype, np.float32)))

    def _as_type(self, dtype: DTypeLike) -> "Map":
        """With whole numbers or flags again, unless some values are missing."""
        if np.dtype(dtype).kind == "f" or np.isnan(self._data).any():
            return self
        typed = self._viewing((self._geom._native, self._data.astype(dtype), arguments.spelled(self._unit)))
        typed.meta = self.meta
        return typed

    @classmethod
    def read(
        cls, path: arguments.PathLike, *, hdu: str | int | None = None, **options: Unpack[ReadOptions]
    ) -> "Map":
        """Reads a WCS, HEALPix or region map in any usual convention.

        Parameters
        ----------
        hdu, hdu_bands
            Its name or position, by default the first map; and the name of the table of its axes.
        column, map_frame
            The column of a HEALPix table, and its frame if the header does not say or is wrong.
        checksum
            Whether to refuse the file if its checksums do not match.
        """
        chosen = {"hdu": None if hdu is None else str(hdu), **options}
        native, datatype = _native.Map.read(arguments.path(path, "path"), chosen)
        return cls._of(native)._as_type(datatype)

    @classmethod
    def from_events(cls, geom: Geom, paths: "arguments.PathLike | Iterable[arguments.PathLike]") -> "Map":
        """Counts the events of one or more files, in bounded memory."""
        files = [arguments.path(path, "paths") for path in arguments.several(paths)]
        return cls._of(_native.Map.of_events(arguments.instance(geom, Geom, "geom")._native, files))

    @classmethod
    def from_coords(
        cls, geom: Geom, position: arguments.PositionLike, *, weights: ArrayLike | None = None, **axes: Any
    ) -> "Map":
        """Counts points, or sums their weights. Each axis gets its values by name, as ``energy=...``."""
        geom = arguments.instance(geom, Geom, "geom")
        given = {} if weights is None else {"weights": arguments.floats(arguments.filled(weights), "weights")}
        coordinates, _, (*spread,) = _coordinates(geom, position, axes, given)
        return cls._of(_native.Map.of_coordinates(geom._native, coordinates, spread[0] if spread else None))

    def write(self, path: arguments.PathLike, *, format: str | None = None, overwrite: bool = False) -> None:
        """Writes a FITS file, in ``"gadf"`` or a convention such as ``"fgst-ccube"`` or ``"healpy"``."""
        dtype = self._data.dtype
        integers = "int32" if np.can_cast(dtype, np.int32) else "int64"
        whole = {"f": None, "b": "bool"}.get(dtype.kind, integers)
        target, meta = arguments.path(path, "path"), arguments.instance(self.meta, dict, "meta")
        self._floats().write(target, format, whole, meta, arguments.flag(overwrite, "overwrite"))

    @property
    def geom(self) -> Geom:
        """The pixels and the axes."""
        return self._geom

    @property
    def unit(self) -> u.UnitBase:
        """The unit of the values."""
        return self._unit

    @property
    def data(self) -> NDArray[Any]:
        """The values themselves, and no copy. Those of a cube's maps cannot be written to."""
        return self._data.view()

    @data.setter
    def data(self, data: ArrayLike) -> None:
        if not self._data.flags.writeable:
            raise ValueError("data is a cube's, and cannot be changed; make a new map with with_data()")
        # This keeps `map.data *= 2` working, and a change of type from rounding in silence.
        meta = self.meta
        Map.__init__(self, self._geom, data, self._unit)
        self.meta = meta

    @property
    def quantity(self) -> u.Quantity:
        """The values with their unit; no copy, if they are floats."""
        return self.data << self._unit

    def with_data(self, data: ArrayLike, unit: Any = None) -> "Map":
        """A map of other values on the same geometry. A plain array keeps this map's unit, a mask none."""
        keeps_unit = unit is None and not hasattr(data, "unit") and getattr(data, "dtype", None) != np.bool_
        return Map(self._geom, data, self._unit if keeps_unit else unit)

    def at(
        self, position: "arguments.PositionLike | None" = None, *, method: str = "nearest", **axes: Any
    ) -> u.Quantity:
        """The values at some points; NaN off the map. Each axis gets its values by name.

        Parameters
        ----------
        method
            ``"nearest"`` takes the bin that holds a point. ``"linear"`` and ``"log"`` interpolate the
            values or their logarithms.
        """
        coordinates, shape, _ = _coordinates(self._geom, position, axes, {})
        return self._floats().at(coordinates, method).reshape(shape) << self._unit

    def smooth(self, width: arguments.QuantityLike, kernel: str | None = None) -> "Map":
        """Smooths each plane. The width is the σ of a ``"gauss"`` (the default), a ``"disk"``'s radius or a
        ``"box"``'s side.
        """
        return self._of(self._floats().smooth(width, kernel))

    def convolve(self, kernel: "Map") -> "Map":
        """Convolves each plane with a WCS image of the same pixel size, which is not normalised."""
        return self._of(self._floats().convolve(arguments.instance(kernel, Map, "kernel")._parts(np.float64)))

    def cutout(
        self, center: arguments.PositionLike, width: arguments.QuantityLike, mode: str | None = None
    ) -> "Map":
        """The pixels around a position. Beyond the map it is cut (``"trim"``, the default), filled
        (``"partial"``) or refused (``"strict"``).
        """
        native = self._floats().cutout(arguments.position(center, "center"), sides(width), mode)
        return self._of(native)._as_type(self._data.dtype)

    def reproject(self, geom: Geom, method: str | None = None, *, preserve_counts: bool = False) -> "Map":
        """The map on another geometry of any kind, which it must overlap; NaN where it does not reach.

        Parameters
        ----------
        method
            ``"linear"`` (the default) and ``"nearest"`` interpolate; ``"mean"`` keeps brightness.
        preserve_counts
            Whether each value is shared out by overlap instead, as the method ``"sum"`` does.
        """
        options = {"method": method, "preserve_counts": preserve_counts}
        return self._of(self._floats().reproject(arguments.instance(geom, Geom, "geom")._native, options))

    def downsample(self, factor: int, how: str = "sum") -> "Map":
        """Joins ``factor`` × ``factor`` pixels by their ``"sum"`` or ``"mean"``."""
        return self._of(self._floats().downsample(arguments.whole(factor, "factor", 1), how))

    def reduce(self, axis: str | None = None, how: str = "sum") -> "Map":
        """The ``"sum"``, ``"mean"``, ``"min"`` or ``"max"`` over one axis, or all. NaN is left out."""
        return self._of(self._floats().reduce(None if axis is None else arguments.text(axis, "axis"), how))

    def resample_energy(self, energy: arguments.EdgesLike, how: str = "sum") -> "Map":
        """Joins energy bins into wider ones, whose edges snap to the map's."""
        return self._of(self._floats().resample_energy(arguments.edges(energy, "energy"), how))

    def slice(self, **bins: int | slice) -> "Map":
        """Some bins of each named axis, as in ``energy=slice(0, 3)``. One index drops its axis."""
        native = self._floats()
        for name, wanted in bins.items():
            axes = [axis["name"] for axis in native.geom().axes()]
            if name not in axes:
                raise TypeError(f"the map has no axis {name!r}; its axes are {axes}")
            if not isinstance(wanted, int | np.integer | slice):
                raise arguments.wrong_type(name, wanted, "an index or a slice")
            try:
                chosen = range(native.geom().shape()[len(axes) - 1 - axes.index(name)])[wanted]
            except (IndexError, TypeError, ValueError) as error:
                raise IndexError(f"{name} is {wanted}: {error}") from None
            if isinstance(chosen, int):
                native = native.slice(name, chosen, None)
            elif chosen.step == 1 and chosen:
                native = native.slice(name, chosen.start, chosen.stop)
            else:
                raise ValueError(f"{name} is {wanted}; take one or more bins that follow each other")
        return self._of(native)._as_type(self._data.dtype) if bins else self.with_data(self._data)

    def spectrum(self, region: arguments.RegionLike, reduce: str | None = None) -> QTable:
        """A row for each plane, with the ``value`` of the pixels whose centres are in a region: by default
        their ``"sum"``, or their ``"mean"``, ``"min"`` or ``"max"``.
        """
        return to_astropy(self._floats().spectrum(region, reduce))

    def find_peaks(self, threshold: float, min_distance: "arguments.QuantityLike | None" = None) -> QTable:
        """The pixels above a threshold that are the highest within a distance or a pixel, highest first."""
        if isinstance(threshold, u.Quantity | str):
            threshold = arguments.scalar(threshold, self._unit, "threshold")
        return to_astropy(self._floats().find_peaks(arguments.number(threshold, "threshold"), min_distance))

    def plot(self, **options: Unpack[PictureOptions]) -> Figure:
        """Draws each plane with a sky grid and a colour bar. It also takes the style of a `Figure`.

        Parameters
        ----------
        plane, sum, columns
            One plane from 0, or the sum of all; or else the columns of their grid.
        stretch, vmin, vmax
            ``"linear"``, ``"sqrt"``, ``"log"`` or ``"asinh"``; and the ends of the colour bar.
        cmap
            ``"viridis"``, ``"inferno"``, ``"gray"`` or ``"blue-red"``.
        grid, region, marker, mask
            Whether to draw the sky grid; outlines; pairs of a name and a position; where not to shade.
        contours, contour_map
            The values to draw lines at, in this map or in another.
        proj, at, width
            The projection, and the centre and size of a zoom.
        """
        style = {name: value for name, value in options.items() if name in Style.__annotations__}
        picture = {name: value for name, value in options.items() if name not in style}
        return Figure(self._floats().plot(picture | {"width": sides(options.get("width"))}, style))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __repr__(self) -> str:
        unit = f" in {self._unit}" if self._unit != u.one else ""
        return f"<gammakit.Map of {self._data.dtype}{unit}: {self._geom._native.describe()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Map, (self._geom, self.data, self._unit), {"meta": self.meta}


def _checked_data(data: Any, unit: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    given = getattr(data, "unit", None)
    if given is not None and given != unit:
        data = arguments.values(data, unit, "data")
    elif isinstance(data, u.Quantity):
        data = arguments.quantity(data, "data").value
    elif np.ma.is_masked(data):
        data = arguments.filled(data) if data.dtype == np.bool_ else arguments.floats(data, "data")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise TypeError(f"data must be an array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"data must be an array of numbers or flags, not of {array.dtype}")
    if array.shape != shape:
        raise ValueError(f"data has the shape {array.shape}; the geometry's is {shape}")
    return array


def _coordinates(
    geom: Geom, position: Any, given: dict[str, Any], others: dict[str, Any]
) -> tuple[Any, tuple[int, ...], list[arguments.Floats]]:
    """Points for the library, their common shape, and the other arrays spread over that."""
    axes = {axis["name"]: axis for axis in geom._native.axes()}
    if "energy" in given and "energy" not in axes and "energy_true" not in given:
        given = {"energy_true" if name == "energy" else name: values for name, values in given.items()}
    for name in given.keys() ^ axes.keys():
        problem = "the map has no such axis" if name in given else "its values are missing"
        raise TypeError(f"{name}: {problem}; the axes are {list(axes)}")

    arrays: dict[str, Any] = dict(others)
    if position is not None:
        arrays["position"], arrays["position's latitude"], frame = arguments.positions(position, "position")
    for name, axis in axes.items():
        if "nodes" in axis:
            arrays[name] = arguments.values(given[name], arguments.unit_of(axis["unit"]), name)
        elif "seconds" in axis:
            since: Time = arguments.time_of(axis["reference"])
            arrays[name] = np.asarray((arguments.times(given[name], name) - since).sec)
        else:
            arrays[name] = np.asarray(given[name], dtype=str)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if "'" not in name)
        raise ValueError(f"the shapes do not match: {shapes}") from None

    def flat(name: str) -> Any:
        spread = np.broadcast_to(arrays[name], shape).ravel()
        return spread.tolist() if spread.dtype.kind == "U" else plain_array(spread, np.float64)

    sky = None if position is None else (flat("position"), flat("position's latitude"), frame)
    on_axes = [
        (name, flat(name) if "labels" in axis else (flat(name), axis.get("reference") or axis["unit"]))
        for name, axis in axes.items()
    ]
    return (sky, on_axes), shape, [flat(name) for name in others]
