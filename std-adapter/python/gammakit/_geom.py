"""The pixels and axes of maps."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from numpy.typing import NDArray

from . import _arguments as arguments
from . import _native
from ._errors import UnsupportedError

__all__ = ["Geom"]


def energy_axis(name: str, edges_tev: list[float]) -> dict[str, Any]:
    return {"name": name, "nodes": edges_tev, "unit": "TeV", "interp": "log", "has_edges": True}


def sides(width: Any) -> Any:
    """A width and a height, if there are any; one angle is both."""
    return None if width is None else arguments.widths(width, "width") * u.deg


def wcs_image(wcs: Any, npix: tuple[int, int], name: str) -> dict[str, Any]:
    """An Astropy WCS as keywords, with the digits that its own header would round off."""
    if not isinstance(wcs, WCS):
        raise arguments.wrong_type(name, wcs, "an Astropy WCS")
    if wcs.naxis != 2 or not wcs.has_celestial:
        raise ValueError(f"{name} must have just two axes, on the sky; give its .celestial")
    if wcs.has_distortion or _is_bent(wcs.wcs, npix):
        raise UnsupportedError(f"{name} has distortions, which gammakit lacks; reproject the image")

    core = wcs.wcs
    header: dict[str, Any] = {"LONPOLE": core.lonpole, "LATPOLE": core.latpole, "EQUINOX": core.equinox}
    header = {key: float(value) for key, value in header.items() if np.isfinite(value)}
    header |= {f"PV{axis}_{index}": value for axis, index, value in core.get_pv()}
    header |= {"RADESYS": core.radesys} if core.radesys else {}
    matrix, scales = core.get_pc(), core.get_cdelt()
    for axis in range(2):
        keywords = {"CTYPE": core.ctype, "CRVAL": core.crval, "CRPIX": core.crpix, "CDELT": scales}
        header |= {f"{key}{axis + 1}": values[axis] for key, values in keywords.items()}
        header |= {} if core.cunit[axis] == u.deg else {f"CUNIT{axis + 1}": str(core.cunit[axis])}
        if not np.array_equal(matrix, np.eye(2)):
            header |= {f"PC{axis + 1}_{other + 1}": matrix[axis, other] for other in range(2)}
    return {"header": header, "npix": npix}


def _is_bent(core: Any, npix: tuple[int, int]) -> bool:
    """Whether the plane of projection is no linear function of the pixels.

    WCSLIB keeps the polynomials of TPV, TNX, ZPX and DSS plates to itself, so only their effect shows.
    """
    matrix = core.get_cdelt()[:, None] * core.get_pc()
    pixels = 1 + np.indices((5, 5)).reshape(2, -1).T / 4 * (np.array(npix) - 1)
    offsets = core.p2s(pixels, 1)["imgcrd"] @ np.linalg.inv(matrix).T
    return bool((np.abs(offsets - (pixels - core.crpix)) > 1e-5).any())


class Geom:
    """The pixels of a `Map` on the sky, and its other axes.

    Make one with `create`, `healpix` or `from_wcs`. Each takes the edges of an axis ``energy`` or
    ``energy_true``, as energies or as ``"1 TeV:10 TeV:4"``.
    """

    def __init__(self, native: _native.Geom) -> None:
        self._native = arguments.instance(
            native, _native.Geom, "Geom() is not for direct use, and its argument"
        )

    @classmethod
    def create(
        cls,
        center: arguments.PositionLike,
        width: "arguments.QuantityLike | None",
        binsz: arguments.QuantityLike,
        *,
        proj: str | None = None,
        energy: "arguments.EdgesLike | None" = None,
        energy_true: "arguments.EdgesLike | None" = None,
    ) -> "Geom":
        """A rectangle of square pixels about a position, in that position's frame.

        Parameters
        ----------
        width
            One angle, or the width and the height. `None` is the whole sky.
        binsz
            The side of a pixel.
        proj
            A projection's FITS code, such as ``"TAN"`` or ``"AIT"``; by default ``"CAR"``.
        """
        at = arguments.sky_coord(arguments.position(center, "center"))
        pixels = {"at": at, "width": sides(width), "binsz": binsz, "proj": proj}
        return cls(_native.Geom.create(pixels | {"energy": energy, "energy_true": energy_true}))

    @classmethod
    def healpix(
        cls,
        nside: int,
        *,
        frame: str | None = None,
        ordering: str | None = None,
        region: arguments.RegionLike = None,
        energy: "arguments.EdgesLike | None" = None,
        energy_true: "arguments.EdgesLike | None" = None,
    ) -> "Geom":
        """HEALPix pixels: all, or those whose centres are in a region. By default ``"nested"``, in ICRS."""
        pixels = {"nside": nside, "frame": frame, "ordering": ordering, "region": region}
        return cls(_native.Geom.create(pixels | {"energy": energy, "energy_true": energy_true}))

    @classmethod
    def from_wcs(
        cls,
        wcs: WCS,
        shape: tuple[int, int],
        *,
        energy: "arguments.EdgesLike | None" = None,
        energy_true: "arguments.EdgesLike | None" = None,
    ) -> "Geom":
        """The pixels of an image with this WCS and this NumPy shape: rows, then columns."""
        npix = [arguments.whole(side, "shape", 1) for side in arguments.several(shape)]
        if len(npix) != 2:
            raise ValueError("shape must be two numbers: the rows and the columns")
        given = {"energy": energy, "energy_true": energy_true}
        axes = [energy_axis(name, arguments.edges(it, name)) for name, it in given.items() if it is not None]
        return cls(_native.Geom([wcs_image(wcs, (npix[1], npix[0]), "wcs")], axes))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map's data: the axes from the last to the first, and then the pixels."""
        return tuple(self._native.shape())

    @property
    def center(self) -> SkyCoord:
        """The middle of the pixels."""
        return arguments.sky_coord(self._native.center())

    @property
    def axes(self) -> dict[str, Any]:
        """Each axis by its name: its edges or nodes, its pairs of start and stop, or its labels."""

        def content(axis: dict[str, Any]) -> Any:
            if "nodes" in axis:
                return u.Quantity(axis["nodes"], arguments.unit_of(axis["unit"]))
            return axis.get("labels") or arguments.time_of(axis["reference"], axis["seconds"])

        return {axis["name"]: content(axis) for axis in self._native.axes()}

    @property
    def wcs(self) -> WCS:
        """The projection of the pixels, for Astropy and Matplotlib."""
        images = self._native.images()
        if len(images) != 1 or "header" not in images[0]:
            raise AttributeError(f"there is no single WCS for {self}")
        return WCS(images[0]["header"])

    def to_image(self) -> "Geom":
        """The pixels without the other axes."""
        return Geom(_native.Geom(self._native.images()[:1], []))

    def coordinates(self) -> SkyCoord:
        """The centre of each pixel of the image; NaN off the sky."""
        lon, lat = self._native.coordinates()
        return SkyCoord(lon, lat, unit="deg", frame=self._native.center()[2])

    def solid_angle(self) -> u.Quantity:
        """The solid angle of each pixel of the image."""
        return self._native.solid_angle() << u.sr

    def region_mask(self, region: arguments.RegionLike) -> NDArray[np.bool_]:
        """Whether each pixel of the image has its centre in a region."""
        return self._native.region_mask(region)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geom) and self._native.is_close(other._native)

    def __repr__(self) -> str:
        return f"<gammakit.Geom: {self._native.describe()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._native.images(), self._native.axes())


def _restore(images: list[dict[str, Any]], axes: list[dict[str, Any]]) -> Geom:
    return Geom(_native.Geom(images, axes))
