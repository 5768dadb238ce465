"""WCS cubes and HEALPix maps."""

import os
from typing import Any

import astropy.units as u
import cv2
import ducc0
import healpy
import numpy as np
from astropy.coordinates import SkyCoord
from gammapy.maps import MapAxis, WcsGeom, WcsNDMap
from harness import Row, timed, workload

THREADS = len(os.sched_getaffinity(0))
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
    cv2.setNumThreads(THREADS)

    def blur(plane: Any) -> Any:
        # 81 pixels cut the Gaussian at 4σ, as ours is.
        return cv2.GaussianBlur(plane, (81, 81), 10, borderType=cv2.BORDER_REFLECT)

    ours, theirs = workload("smooth", **data), timed(lambda: [blur(plane) for plane in data["data"]])
    return Row("Smooth it, Gaussian, σ = 10 pixels", "OpenCV", 5, ours, theirs, 1e-5)


def convolve() -> Row:
    data = cube() | kernel()
    cv2.setNumThreads(THREADS)
    # OpenCV correlates, so its kernel is ours turned round.
    turned = np.ascontiguousarray(data["kernel"][::-1, ::-1])

    def peer() -> Any:
        return [cv2.filter2D(plane, -1, turned, borderType=cv2.BORDER_CONSTANT) for plane in data["data"]]

    ours, theirs = workload("convolve", **data), timed(peer)
    return Row("Convolve it with a 101 × 101 kernel", "OpenCV", 1.5, ours, theirs, 1e-5)


def reproject() -> Row:
    data = cube()
    source = WcsNDMap.from_geom(geom(), data=data["data"])
    ours, theirs = (
        workload("reproject", **data),
        timed(lambda: source.interp_to_geom(geom("galactic", 700)).data, 3),
    )
    return Row("Interpolate it onto 700 × 700 Galactic pixels", "Gammapy", 100, ours, theirs, 1e-6)


def healpix_index() -> Row:
    points, grid = directions(), ducc0.healpix.Healpix_Base(512, "RING")
    angles = np.radians(np.column_stack([90 - points["lat"], points["lon"]]))
    ours, theirs = workload("healpix_index", **points), timed(lambda: grid.ang2pix(angles, nthreads=THREADS))
    return Row("HEALPix index of 2e6 positions, nside 512", "ducc0", 1.3, ours, theirs, 0)


def healpix_interpolate() -> Row:
    data = sphere() | directions()
    theirs = timed(lambda: healpy.get_interp_val(data["data"], data["lon"], data["lat"], lonlat=True))
    return Row(
        "HEALPix interpolation at the same",
        "healpy",
        8,
        workload("healpix_interpolate", **data),
        theirs,
        0,
        1e-10,
    )


def healpix_smooth() -> Row:
    data, lmax = sphere(), 520
    settings = ducc0.healpix.Healpix_Base(512, "RING").sht_info() | {"lmax": lmax, "spin": 0}
    degrees = np.concatenate([np.arange(m, lmax + 1) for m in range(lmax + 1)])
    beam = np.exp(-0.5 * degrees * (degrees + 1) * np.radians(0.5) ** 2) * 4 * np.pi / data["data"].size

    def peer() -> Any:
        alm = ducc0.sht.adjoint_synthesis(map=data["data"][None], nthreads=THREADS, **settings)
        return ducc0.sht.synthesis(alm=alm * beam, nthreads=THREADS, **settings)

    ours, theirs = workload("healpix_smooth", **data), timed(peer)
    return Row("HEALPix smoothing, nside 512, σ = 0.5°", "ducc0", 1, ours, theirs, 1e-3, by_rms=True)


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
