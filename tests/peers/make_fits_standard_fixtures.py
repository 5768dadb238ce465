"""Writes fixtures that go through the FITS standard and Astropy's serialised columns.

It needs `fpack`, of CFITSIO's tools. The tests know the content by its formulas. What lossy
compression makes of an image is stored beside it, as Astropy unpacks it.
"""

import gzip
import io
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked

FIXTURES = Path(__file__).parents[1] / "fixtures"
SHAPE = (2, 7, 9)
INDEX = np.arange(np.prod(SHAPE))
# Rough enough for every kind of Rice block and of quadtree, with a flat stretch.
PATTERN = np.where((INDEX >= 18) & (INDEX < 70), 5, INDEX**3 % 251).reshape(SHAPE)
# Each type's pixels are zero + step * PATTERN.
INTEGERS = {"u1": (0, 1), "i1": (-125, 1), "i2": (-30000, 250), "u2": (100, 250), "i4": (-70000, 999)}
INTEGERS |= {"u4": (2**31 - 9, 7), "i8": (-(2**60), 3), "u8": (2**62, 3)}
ALGORITHMS = ["RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1", "PLIO_1", "NOCOMPRESS"]


def file_of(*hdus: Any) -> bytes:
    buffer = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(buffer)
    return buffer.getvalue()


def save(name: str, files: list[bytes]) -> None:
    """Joins the extensions of files byte for byte, after one primary header."""
    content = file_of() + b"".join(file[2880:] for file in files)
    (FIXTURES / name).write_bytes(gzip.compress(content, mtime=0))


def fpacked(hdu: Any, *flags: str) -> bytes:
    with tempfile.NamedTemporaryFile(suffix=".fits") as plain:
        Path(plain.name).write_bytes(file_of(hdu))
        return subprocess.run(["fpack", "-S", *flags, plain.name], check=True, capture_output=True).stdout


def with_unpacked(file: bytes) -> list[bytes]:
    """A compressed image, and the last of its pixels as Astropy unpacks them."""
    image = fits.open(io.BytesIO(file))[1]
    return [file, file_of(fits.ImageHDU(image.data.ravel()[-INDEX.size :], name=f"{image.name} UNPACKED"))]


def integers(dtype: str) -> Any:
    zero, step = INTEGERS[dtype]
    return (zero + step * PATTERN.astype(object)).astype(dtype)


def tiled_images() -> list[bytes]:
    hdus = []
    options: dict[str, Any]
    for algorithm in ALGORITHMS:
        dtypes = {"PLIO_1": ["u1"], "GZIP_1": ["i2", "u8"], "NOCOMPRESS": ["i4"], "GZIP_2": ["i8", "u4"]}
        for dtype in dtypes.get(algorithm, ["u1", "i1", "i2", "u2", "i4", "u4"]):
            options = {"compression_type": algorithm, "tile_shape": (1, 7, 5)}
            hdus.append(fits.CompImageHDU(integers(dtype), name=f"{dtype} {algorithm}", **options))
    for algorithm, dtype in [("GZIP_1", "f4"), ("GZIP_2", "f8")]:
        options = {"compression_type": algorithm, "quantize_level": 0, "tile_shape": (2, 3, 4)}
        hdus.append(fits.CompImageHDU((PATTERN / 8).astype(dtype), name=f"{dtype} {algorithm}", **options))
    files = [file_of(*hdus)]

    noisy = np.sin(INDEX**2.0).reshape(SHAPE)
    noisy[0, 0, :2], noisy[1, 3] = (np.nan, 0), 2.5
    lossy: list[tuple[Any, dict[str, Any]]] = [
        (noisy.astype("f4"), {"quantize_method": -1}),
        (noisy, {"quantize_method": 1, "dither_seed": 9995}),
        (noisy.astype("f4"), {"quantize_method": 2, "dither_seed": 7, "compression_type": "GZIP_2"}),
        (integers("i2"), {"compression_type": "HCOMPRESS_1", "hcomp_scale": 0.5}),
        # One tile that uses up the sequence of random numbers.
        (np.arange(10500.0) % 3, {"quantize_method": 1, "dither_seed": 3, "quantize_level": -1}),
    ]
    for number, (pixels, options) in enumerate(lossy):
        files += with_unpacked(file_of(fits.CompImageHDU(pixels, name=f"LOSSY {number}", **options)))
    runs: Any = np.repeat(np.array([0, 40000, 40001, 0, 7, 65535], dtype="u2"), [500, 1, 1, 9, 40, 49])
    files.append(fpacked(fits.ImageHDU(runs, name="RUNS"), "-p"))
    blank = fits.ImageHDU(PATTERN.astype("i2"), name="BLANK")
    blank.header.update(BLANK=5, BSCALE=0.25, BZERO=3)
    return [*files, fpacked(blank, "-r")]


def tiled_tables() -> list[bytes]:
    values = np.tile(PATTERN.ravel(), 5)
    lists = [np.arange(value % 7 * 9) for value in values]
    columns = [fits.Column(letter, letter, array=values) for letter in "BIJKED"] + [
        fits.Column("scaled", "J", array=values),
        fits.Column("pairs", "2I", array=np.stack([values, -values], axis=1)),
        fits.Column("flag", "L", array=values > 99),
        fits.Column("text", "3A", array=values.astype(str)),
        fits.Column("ints", "PJ()", array=np.array(lists, dtype=object)),
        fits.Column("floats", "QD()", array=np.array(lists, dtype=object)),
    ]
    files = []
    for algorithm in ["", "GZIP_1", "RICE_1"]:
        table = fits.BinTableHDU.from_columns(columns, name=f"TABLE {algorithm}".strip())
        table.header.update(FZTILELN=400, TSCAL7=0.5, TZERO7=2**31)
        if algorithm:
            table.header["FZALGOR"] = algorithm
        files.append(fpacked(table, "-table"))
    assert all(b"ZTABLE" in file for file in files)
    return files


def masked_table(method: str) -> QTable:
    """Each column holds 1, 2 and 3, with the first masked."""
    mask, table = [True, False, False], QTable()
    for dtype in ["u1", "i2", "u2", "u4", "u8", "f4"]:
        table[dtype] = MaskedColumn([1, 2, 3], dtype=dtype, mask=mask)
    table["array"] = Masked(np.array([1.0, 2, 3]), mask=mask)
    table["a quantity whose name is long enough to wrap the cards"] = Masked([1, 2, 3] * u.GeV, mask=mask)
    table["crab"] = Masked([1, 2, 3] * u.def_unit("Crab"), mask=mask)
    for column in table.itercols():
        column.info.serialize_method.update(fits=method, ecsv=method)
    table["delta"] = TimeDelta([1, 2, 3], format="jd")
    table["delta"][0] = np.ma.masked
    table["position"] = SkyCoord([1, 2, 3], [4, 5, 6], unit="deg")
    return table


def light_curve() -> QTable:
    """Bins from MJD 55001 and 55002 TT, half a day long, and a masked one before them."""
    starts = Time([55000, 55001, 55002], format="mjd", scale="tt", location=EarthLocation(1, 2, 3, unit="m"))
    stops = (starts + 0.5 * u.d).utc
    starts[0] = np.ma.masked
    flux = Masked([1, 2, 3] * u.Unit("1e-12 cm-2 s-1"), mask=[False, True, False])
    flux.info.serialize_method.update(fits="data_mask", ecsv="data_mask")
    return QTable({"flux": flux, "time_min": starts, "time_max": stops})


def time_formats() -> QTable:
    """2016-12-30T12:00:00.25 UTC in each format, and 90,000.5 s."""
    table = QTable()
    for name in Time.FORMATS:
        times = Time(["2016-12-30T12:00:00.25"], precision=9)
        times.format = name
        table[name] = times
    table["two parts"] = table["isot"].copy()
    table["two parts"].info.serialize_method["ecsv"] = "jd1_jd2"
    for name in ["sec", "jd", "quantity_str"]:
        delta = TimeDelta([90000.5], format="sec")
        delta.format = name
        table[f"delta {name}"] = delta
    return table


save("astropy-tiles.fits.gz", tiled_images() + tiled_tables())
tables = {"null": masked_table("null_value"), "mask": masked_table("data_mask"), "curve": light_curve()}
written = []
for title, content in tables.items():
    content.write(FIXTURES / f"astropy-{title}.ecsv", overwrite=True)
    stream = io.BytesIO()
    content.write(stream, format="fits", name=title)
    written.append(stream.getvalue())
save("astropy-columns.fits.gz", written)
time_formats().write(FIXTURES / "astropy-times.ecsv", overwrite=True)
