"""Writes fixtures with Astropy: the column and image types that readers get wrong, and index tables."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Table

columns = [
    fits.Column("ragged", "PE()", array=np.array([[1.0, 2.0], [], [3.0]], dtype=object)),
    fits.Column("long_ragged", "QJ()", array=np.array([[1], [2, 3], [4, 5, 6]], dtype=object)),
    fits.Column("bits", "3X", array=[[1, 0, 1], [0, 0, 0], [1, 1, 1]]),
    fits.Column("full", "8A", array=["abcdefgh", "", "x"]),
    fits.Column("words", "8A", dim="(4,2)", array=[["aa", "bbbb"], ["c", "d"], ["e", ""]]),
    fits.Column("flags", "2L", array=[[True, False], [False, False], [True, True]]),
    fits.Column("nulls", "I", null=-99, array=[1, -99, 3]),
    fits.Column("unsigned", "I", bzero=32768, array=np.array([0, 40000, 65535], dtype="u2")),
    fits.Column("floats", "D", unit="m^2", array=[np.inf, np.nan, 0.1]),
    fits.Column("note", "PA()", array=np.array(["one", "", "three"], dtype=object)),
]
binary = fits.BinTableHDU.from_columns(columns, name="BINARY")
binary.header["LONG"] = "it's " + "x" * 100
binary.header["QUOTED"] = "7.428703703703703D-4"
binary.header["HIERARCH very long name"] = 0.75
text_columns = [fits.Column("x", "F8.3", array=[1.125, -2.5]), fits.Column("name", "A3", array=["abc", "d"])]
scaled = fits.ImageHDU(np.array([[0, 2], [-1, 4]], dtype="i2"), name="SCALED")
scaled.header.update(BSCALE=0.5, BZERO=10, BLANK=-1)
tiled = fits.CompImageHDU(np.arange(6, dtype="i4").reshape(2, 3), name="TILED")
hdus = [fits.PrimaryHDU(), binary, fits.TableHDU.from_columns(text_columns, name="ASCII"), scaled, tiled]
fits.HDUList(hdus).writeto(Path(__file__).parents[1] / "fixtures/astropy.fits.gz", overwrite=True)

# The index tables of a folder with events.fits and instrument.fits.
kinds = {"events": "EVENTS", "gti": "GTI", "aeff": "EFFECTIVE AREA", "edisp": "ENERGY DISPERSION"}
kinds["psf"] = "POINT SPREAD FUNCTION"
rows = [
    (1, kind, "", "events.fits" if kind in ("events", "gti") else "instrument.fits", name)
    for kind, name in kinds.items()
]
indices = {
    "hdu": Table(rows=rows, names=["OBS_ID", "HDU_TYPE", "FILE_DIR", "FILE_NAME", "HDU_NAME"]),
    "obs": Table(rows=[(1, 10.0, 0.0)], names=["OBS_ID", "RA_PNT", "DEC_PNT"]),
}
for name, table in indices.items():
    table.write(Path(__file__).parents[1] / f"fixtures/{name}-index.fits.gz", overwrite=True)
