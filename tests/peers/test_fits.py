"""Compressed images of many shapes, against what Astropy unpacks."""

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

WCS = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -0.01, "CDELT2": 0.01}
WCS |= {"CRVAL1": 83.6, "CRVAL2": 22.0, "CRPIX1": 1.0, "CRPIX2": 1.0}


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
@pytest.mark.parametrize("algorithm", ["RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1", "PLIO_1", "NOCOMPRESS"])
def test_compressed_images(gammakit, tmp_path, algorithm, dtype):
    if algorithm == "PLIO_1" and dtype in ("u2", "u4", "f4", "f8"):
        pytest.skip("Astropy does not write it")
    random = np.random.default_rng(list((algorithm + dtype).encode()))
    shape = random.integers(20, 90, 2)
    is_signed = dtype[0] != "u" and algorithm != "PLIO_1"
    noise = random.normal(0 if is_signed else 100, 20, shape) * (1 if dtype == "u1" else 37)
    noise[: shape[0] // 3] = 9
    pixels = noise.astype(dtype)
    options = {"compression_type": algorithm, "tile_shape": (int(shape[0]), int(shape[1]))}
    if algorithm != "HCOMPRESS_1":
        options["tile_shape"] = (7, 13)
    elif dtype in ("i4", "f8"):
        options["hcomp_scale"] = 2
    if dtype[0] == "f":
        pixels[-1, -1] = np.nan if algorithm != "HCOMPRESS_1" else 0
        options |= {"quantize_method": 1, "dither_seed": 42}
    fits.CompImageHDU(pixels, fits.Header(WCS), **options).writeto(tmp_path / "packed.fits")

    gammakit("map", "convert", "packed.fits", "-o", "plain.fits")
    ours, theirs = (fits.getdata(tmp_path / name) for name in ["plain.fits", "packed.fits"])
    assert_allclose(ours.astype("f8"), theirs.astype("f8"), rtol=1e-15, atol=1e-11)
