"""Writes fixtures/wcs.json and fixtures/maps.json: what Astropy, healpy and Gammapy compute."""

import json
from pathlib import Path
from typing import Any

import astropy.units as u
import healpy
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from gammapy.maps import WcsGeom, WcsNDMap
from scipy import signal

RNG = np.random.default_rng(2002)
PROJECTIONS = "CAR TAN SIN ARC STG ZEA AIT MOL CEA MER SFL GLS".split()


def random_header(code: str, variant: int) -> dict[str, Any]:
    names = [("RA---", "DEC--"), ("GLON-", "GLAT-")][variant % 2]
    lon, lat = (2, 1) if variant == 7 else (1, 2)
    latitude = {5: 90.0, 6: 0.0, 8: -90.0}.get(variant if code != "GLS" else 0, RNG.uniform(-80, 80))
    header: dict[str, Any] = {f"CTYPE{lon}": names[0] + code, f"CTYPE{lat}": names[1] + code}
    header |= {f"CRVAL{lon}": RNG.uniform(0, 360), f"CRVAL{lat}": latitude}
    header |= {"CRPIX1": RNG.uniform(0, 99), "CRPIX2": RNG.uniform(0, 99)}
    steps = RNG.uniform(0.01, 0.3, 2) * RNG.choice([-1, 1], 2) * (0.2 if code == "GLS" else 1)
    matrix = np.eye(2) + RNG.uniform(-0.3, 0.3, (2, 2))
    indices = [(i, j) for i in (0, 1) for j in (0, 1)]
    if variant % 3 == 0:
        header |= {f"CD{i + 1}_{j + 1}": steps[i] * matrix[i, j] for i, j in indices}
    else:
        header |= {"CDELT1": steps[0], "CDELT2": steps[1]}
        turn = {f"CROTA{lat}": RNG.uniform(-180, 180)}
        header |= turn if variant % 3 == 1 else {f"PC{i + 1}_{j + 1}": matrix[i, j] for i, j in indices}
    if variant == 2:
        header["EQUINOX"] = 2000.0
    if variant == 4 and code != "GLS":
        header |= {"LONPOLE": 8.0 if latitude > 0 else 172.0, "LATPOLE": -30.0}
    if code == "CEA":
        header[f"PV{lat}_1"] = RNG.uniform(0.7, 1)
    return header


def wcs_case(code: str, variant: int) -> dict[str, Any]:
    # A card holds fewer digits than a float.
    header = {k: round(v, 9) if isinstance(v, float) else v for k, v in random_header(code, variant).items()}
    pixels = RNG.uniform(0, 99, (2, 4)).round(3)
    sky = WCS(fits.Header(header)).pixel_to_world(*pixels).icrs
    return {"header": header, "pixels": pixels.T.tolist(), "icrs": np.c_[sky.ra.deg, sky.dec.deg].tolist()}


def noise(count: int) -> Any:
    """A sequence that the Rust tests compute too."""
    return np.sin(np.arange(count, dtype=float) ** 2)


def healpix_case(nside: int, nest: bool) -> dict[str, Any]:
    lon = np.r_[RNG.uniform(-360, 360, 40), 1e-7, 359.9999, 10, 200, -57.2958].round(7)
    lat = np.r_[np.degrees(np.arcsin(RNG.uniform(-1, 1, 40))), 88, 1, 89.99, -89.99, -45].round(7)
    pixels = healpy.ang2pix(nside, lon, lat, nest, lonlat=True)
    case = {
        "lon": lon,
        "lat": lat,
        "pixels": pixels,
        "centers": np.transpose(healpy.pix2ang(nside, pixels, nest, True)),
    }
    if nside <= 64:
        case["interpolated"] = healpy.get_interp_val(noise(12 * nside**2), lon, lat, nest, lonlat=True)
        case["disc"] = np.sort(
            healpy.query_disc(nside, healpy.ang2vec(2, 80, True), min(12 / nside, 1), nest=nest)
        )
    return {"nside": nside, "nest": nest} | {key: value.tolist() for key, value in case.items()}


def image_cases() -> dict[str, Any]:
    geom = WcsGeom.create(npix=(9, 7), binsz=0.1, skydir=(20, 50), proj="TAN")
    image = WcsNDMap(geom, noise(63).reshape(7, 9))
    kernel, mask = noise(12).reshape(3, 4) + 2, WcsNDMap(geom, image.data > -0.93)
    cases = {
        kind: image.smooth(width, kind).data for kind, width in [("gauss", 1.3), ("disk", 2.2), ("box", 4)]
    }
    cases["wide_gauss"] = image.smooth(8).data
    cases |= {mode: signal.convolve2d(image.data, kernel, mode) for mode in ["full", "valid"]}
    cases["same"] = image.convolve(kernel).data
    cases["eroded"] = mask.binary_erode(0.09 * u.deg).data
    cases["dilated"] = (~mask).binary_dilate([0.25, 0.25] * u.deg, "box", use_fft=False).data
    cases["cutout"] = image.cutout(SkyCoord(20.5, 50.12, unit="deg"), [0.5, 0.3] * u.deg).data
    cases["galactic"] = image.interp_to_geom(
        WcsGeom.create(npix=4, binsz=0.1, skydir=geom.center_skydir, frame="galactic")
    ).data
    return {name: np.asarray(data, dtype=float).tolist() for name, data in cases.items()}


def smoothed_noise(nside: int) -> Any:
    """Every third pixel."""
    return healpy.smoothing(noise(12 * nside**2), sigma=3 * healpy.nside2resol(nside))[::3].round(7).tolist()


def main() -> None:
    folder = Path(__file__).parents[1] / "fixtures"
    cases = [wcs_case(code, variant) for code in PROJECTIONS for variant in range(9)]
    (folder / "wcs.json").write_text("[" + ",\n".join(map(json.dumps, cases)) + "]\n")
    grids = [(1, False), (2, True), (5, False), (32, False), (64, True), (2**20 + 1, False), (2**24, True)]
    smooth = {nside: smoothed_noise(nside) for nside in [4, 8, 16, 32]}
    maps = {
        "healpix": [healpix_case(*grid) for grid in grids],
        "smoothed_sky": smooth,
        "image": image_cases(),
    }
    (folder / "maps.json").write_text(json.dumps(maps).replace(', "', ',\n"') + "\n")


if __name__ == "__main__":
    main()
