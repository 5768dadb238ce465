"""WCS cubes and HEALPix maps."""

from typing import Any

import astropy.units as u
import healpy
import numpy as np
from astropy.coordinates import SkyCoord
from gammapy.maps import MapAxis, WcsGeom, WcsNDMap
from harness import Row, timed, workload
from scipy import ndimage, signal

CENTER = SkyCoord(83.63, 22.01, unit="deg")
ENERGY = MapAxis.from_energy_bounds(0.1, 100, 10, unit="TeV")


def geom(frame: str = "icrs", side: int = 1000) -> Any:
    return WcsGeom.create(skydir=CENTER, frame=frame, proj="TAN", binsz=0.01, npix=side, axes=[ENERGY])


def cube(scale: int = 1) -> dict[str, Any]:
    side = round(1000 * scale**0.5)
    return {"side": side, "data": np.random.default_rng(1).uniform(1, 2, (10, side, side)).astype("f4")}


def events(scale: int = 1) -> dict[str, Any]:
    rng, count = np.random.default_rng(2), 2_000_000 * scale
    lon, lat = 83.63 + rng.uniform(-4.8, 4.8, count), 22.01 + rng.uniform(-4.7, 4.7, count)
    return {"lon": lon, "lat": lat, "energy": 10 ** rng.uniform(-1, 2, count)}


def gammapy_coords(points: dict[str, Any]) -> dict[str, Any]:
    return {"lon": points["lon"] * u.deg, "lat": points["lat"] * u.deg, "energy": points["energy"] * u.TeV}


def sphere(scale: int = 1) -> dict[str, Any]:
    return {"data": np.random.default_rng(3).normal(size=12 * round(512 * scale**0.5) ** 2)}


def directions(scale: int = 1) -> dict[str, Any]:
    rng, count = np.random.default_rng(4), 2_000_000 * scale
    return {"lon": rng.uniform(0, 360, count), "lat": np.degrees(np.arcsin(rng.uniform(-1, 1, count)))}


def kernel() -> dict[str, Any]:
    weights = np.random.default_rng(5).uniform(size=(101, 101))
    return {"kernel": (weights / weights.sum()).astype("f4")}


def fill() -> Row:
    points, target = events(), geom()
    coords = gammapy_coords(points)

    def peer() -> Any:
        counts = WcsNDMap.from_geom(target)
        counts.fill_by_coord(coords)
        return counts.data

    return Row(
        "Fill 2e6 events into a 1000 × 1000 × 10 cube",
        "Gammapy",
        20,
        workload("fill", side=1000, **points),
        timed(peer, 3),
        0,
    )


def interpolate() -> Row:
    points, data = events(), cube()
    source, coords = WcsNDMap.from_geom(geom(), data=data["data"]), gammapy_coords(points)
    ours, theirs = workload("interpolate", **data, **points), timed(lambda: source.interp_by_coord(coords), 3)
    return Row("Interpolate it at 2e6 positions", "Gammapy", 15, ours, theirs, 1e-6)


def smooth() -> Row:
    data = cube()
    theirs = timed(lambda: [ndimage.gaussian_filter(plane, 10) for plane in data["data"]])
    return Row("Smooth it, Gaussian, σ = 10 pixels", "SciPy", 10, workload("smooth", **data), theirs, 1e-5)


def convolve() -> Row:
    data = cube() | kernel()
    theirs = timed(lambda: [signal.fftconvolve(plane, data["kernel"], "same") for plane in data["data"]])
    return Row("Convolve it with a 101 × 101 kernel", "SciPy", 2, workload("convolve", **data), theirs, 1e-5)


def reproject() -> Row:
    data = cube()
    source = WcsNDMap.from_geom(geom(), data=data["data"])
    ours, theirs = (
        workload("reproject", **data),
        timed(lambda: source.interp_to_geom(geom("galactic", 700)).data, 3),
    )
    return Row("Interpolate it onto 700 × 700 Galactic pixels", "Gammapy", 100, ours, theirs, 1e-6)


def healpix_index() -> Row:
    points = directions()
    theirs = timed(lambda: healpy.ang2pix(512, points["lon"], points["lat"], lonlat=True))
    return Row(
        "HEALPix index of 2e6 positions, nside 512",
        "healpy",
        3,
        workload("healpix_index", **points),
        theirs,
        0,
    )


def healpix_interpolate() -> Row:
    data = sphere() | directions()
    theirs = timed(lambda: healpy.get_interp_val(data["data"], data["lon"], data["lat"], lonlat=True))
    return Row(
        "HEALPix interpolation at the same",
        "healpy",
        4,
        workload("healpix_interpolate", **data),
        theirs,
        0,
        1e-10,
    )


def healpix_smooth() -> Row:
    data = sphere()
    ours, theirs = (
        workload("healpix_smooth", **data),
        timed(lambda: healpy.smoothing(data["data"], sigma=np.radians(0.5)), 3),
    )
    return Row("HEALPix smoothing, nside 512, σ = 0.5°", "healpy", 2, ours, theirs, 0.01, by_rms=True)


BENCHMARKS = [
    fill,
    interpolate,
    smooth,
    convolve,
    reproject,
    healpix_index,
    healpix_interpolate,
    healpix_smooth,
]
