"""Maps pass between gammakit, Gammapy and healpy unchanged, within their memory, and show in a browser."""

import os
import shutil
import subprocess

import astropy.units as u
import healpy
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from conftest import RELEASE
from gammapy.maps import HpxGeom, LabelMapAxis, Map, MapAxis, RegionGeom, RegionNDMap, TimeMapAxis, WcsGeom
from numpy.testing import assert_allclose, assert_array_equal

ENERGY = MapAxis.from_energy_bounds(1, 100, 3, unit="TeV")
TRUE = MapAxis.from_nodes([1, 5, 30], unit="GeV", name="energy_true", interp="log")
AXES = [
    MapAxis.from_edges([1, 2, 4], unit="TeV", name="energy", interp="lin"),
    MapAxis.from_nodes([0.1, 0.7], unit="deg", name="rad", interp="sqrt"),
    LabelMapAxis(["a", "bb"], name="dataset"),
    TimeMapAxis([0, 2] * u.d, [1, 3] * u.d, Time("2020-01-01")),
]
GEOMS = {
    "image": WcsGeom.create(npix=(5, 4), skydir=(10, 60)),
    "axes": WcsGeom.create(npix=(5, 4), proj="TAN", frame="galactic", skydir=(10, 60), axes=AXES),
    "cube": WcsGeom.create(binsz=30, proj="AIT", axes=[ENERGY]),
    "template": WcsGeom.create(npix=4, axes=[TRUE]),
    "irregular": WcsGeom.create(npix=([2, 4, 8], [1, 2, 4]), binsz=[1, 0.5, 0.25], axes=[ENERGY]),
    "sphere": HpxGeom.create(nside=4, frame="galactic", axes=[ENERGY]),
    "ring": HpxGeom.create(nside=4, nest=False, axes=[TRUE]),
    "disc": HpxGeom.create(nside=16, region="DISK(110,75,12)", axes=[ENERGY]),
    "parent": HpxGeom.create(nside=16, region="HPX_PIXEL(NESTED,1,7)"),
    "nsides": HpxGeom.create(nside=[2, 4, 8], axes=[ENERGY]),
    "circle": RegionGeom.create("icrs;circle(83.6,22,0.3)", axes=[ENERGY]),
    "ellipse": RegionGeom.create("galactic;ellipse(10,20,2,1,30)", axes=AXES[:2]),
    "box": RegionGeom.create("icrs;box(10,70,2,1,30)", axes=[ENERGY]),
    "annulus": RegionGeom.create("icrs;annulus(10,20,1,2)", axes=[ENERGY]),
}


def filled(name, dtype="f4"):
    sky_map = Map.from_geom(GEOMS[name], unit="m2 s", meta={"note": "it's é"}, dtype=dtype)
    sky_map.data += np.random.default_rng(0).poisson(2, sky_map.data.shape).astype(dtype)
    return sky_map


@pytest.mark.parametrize(
    "name, convention",
    [(name, "gadf") for name in GEOMS]
    + [(name, "gadf-sparse") for name in ["axes", "cube", "sphere", "disc"]]
    + [("cube", "fgst-ccube"), ("template", "fgst-template"), ("sphere", "fgst-ccube")]
    + [("ring", convention) for convention in ["fgst-template", "fgst-bexpcube"]],
)
def test_gammapy_reads_back_its_own_map(gammakit, fitsverify, tmp_path, name, convention):
    original = filled(name)
    original.write(tmp_path / "in.fits", **({"sparse": True} if name == "nsides" else {}))
    gammakit("map", "convert", "in.fits", "--convention", convention, "-o", "out.fits")
    fitsverify(tmp_path / "out.fits")
    is_region = original.geom.is_region
    copy = Map.read(tmp_path / "out.fits", checksum=True, format="gadf" if is_region else None)
    if name == "irregular":
        assert_array_equal([copy.geom.npix, copy.geom.width], [original.geom.npix, original.geom.width])
    elif name == "nsides":
        assert_array_equal(copy.geom.nside, original.geom.nside)
    else:
        assert copy.geom == original.geom
    # An irregular map's array is padded, with values that mean nothing.
    on_map = np.ones(original.data.shape, dtype=bool)
    if name == "irregular":
        planes, rows, columns = np.indices(on_map.shape)
        on_map = (columns < original.geom.npix[0][planes]) & (rows < original.geom.npix[1][planes])
    elif name == "nsides":
        on_map = original.geom.get_idx()[0] >= 0
    assert_array_equal(copy.data[on_map], original.data[on_map])
    if not is_region:
        assert copy.meta == original.meta
    if not convention.endswith("bexpcube"):
        assert copy.unit == original.unit


@pytest.mark.parametrize("convention", ["galprop", "galprop2"])
def test_healpy_reads_galprop_tables_which_gammapy_cannot(gammakit, fitsverify, tmp_path, convention):
    filled("ring").write(tmp_path / "in.fits")
    gammakit("map", "convert", "in.fits", "--convention", convention, "-o", "out.fits")
    fitsverify(tmp_path / "out.fits")
    assert_array_equal(healpy.read_map(tmp_path / "out.fits", field=None), filled("ring").data)


@pytest.mark.parametrize("convention", ["ogip", "ogip-sherpa", "ogip-arf", "ogip-arf-sherpa"])
def test_ogip_region_maps(gammakit, fitsverify, tmp_path, convention):
    is_area = "arf" in convention
    geom = GEOMS["circle"].as_energy_true if is_area else GEOMS["circle"]
    original = RegionNDMap.from_geom(geom, data=np.array([1.0, 2, 3]), unit="m2" if is_area else "")
    original.write(tmp_path / "in.fits", format=convention.removesuffix("-sherpa"))
    gammakit("map", "convert", "in.fits", "--convention", convention, "-o", "out.fits")
    fitsverify(tmp_path / "out.fits")
    copy = RegionNDMap.read(tmp_path / "out.fits", format=convention.removesuffix("-sherpa"))
    assert copy.geom.axes == geom.axes
    assert_allclose(copy.quantity.to_value(original.unit), original.data)


@pytest.mark.parametrize("partial", [False, True])
def test_healpy_files_with_vector_cells_and_unseen(gammakit, fitsverify, tmp_path, partial):
    values = np.random.default_rng(1).normal(size=12 * 32**2).astype("f4")
    values[100:9000] = healpy.UNSEEN
    healpy.write_map(tmp_path / "in.fits", values, coord="G", partial=partial, column_names=["MINE"])
    gammakit("map", "convert", "in.fits", "--convention", "healpy", "--ordering", "nested", "-o", "out.fits")
    fitsverify(tmp_path / "out.fits")
    assert_array_equal(healpy.read_map(tmp_path / "out.fits"), values)


def test_gammapy_reads_a_cutout_of_a_cutout(gammakit, tmp_path):
    filled("disc").write(tmp_path / "in.fits")
    gammakit("map", "cutout", "in.fits", "--at", "110,66", "--width", "14deg", "-o", "out.fits")
    copy, pixels = Map.read(tmp_path / "out.fits"), np.unique(Table.read(tmp_path / "out.fits", hdu=1)["PIX"])
    assert 0 < len(pixels) < GEOMS["disc"].npix[0]
    index = (np.asarray(pixels), np.ones_like(pixels))
    assert_array_equal(copy.get_by_idx(index), filled("disc").get_by_idx(index))


def peak_mib(folder, *words):
    command = ["time", "--format=%M", RELEASE / "gammakit", "map", *map(str, words)]
    return int(subprocess.run(command, cwd=folder, capture_output=True, check=True).stderr.split()[-1]) / 1024


def test_memory_follows_the_cube(tmp_path):
    axis = MapAxis.from_energy_bounds(1, 100, 10, unit="TeV")
    Map.create(npix=1000, binsz=0.01, proj="TAN", axes=[axis]).write(tmp_path / "cube.fits")
    rng, count = np.random.default_rng(2), 500_000
    events = {
        "RA": rng.uniform(-5, 5, count),
        "DEC": rng.uniform(-5, 5, count),
        "ENERGY": rng.uniform(1, 99, count),
    }
    fits.BinTableHDU(Table(events), name="EVENTS").writeto(tmp_path / "events.fits")
    limit = 2.5 * 2 * 1e7 * 4 / 2**20
    assert peak_mib(tmp_path, "fill", "events.fits", "--like", "cube.fits", "-o", "a.fits") < limit
    assert peak_mib(tmp_path, "smooth", "a.fits", "--width", "0.1deg", "-o", "b.fits") < limit
    assert peak_mib(tmp_path, "reproject", "b.fits", "--like", "cube.fits", "-o", "c.fits") < limit
    assert (
        peak_mib(tmp_path, "reproject", "a.fits", "--like", "cube.fits", "--preserve-counts", "-o", "d.fits")
        < limit
    )


@pytest.mark.parametrize("flags", [[], ["--preserve-counts"]])
def test_a_healpix_cube_reprojects_in_little_memory(data, tmp_path, flags):
    cube = data / "fermi_3fhl/fermi_3fhl_exposure_cube_hpx.fits.gz"
    image = data / "fermi-3fhl-gc/fermi-3fhl-gc-counts.fits.gz"
    assert peak_mib(tmp_path, "reproject", cube, "--like", image, *flags, "-o", "out.fits") < 100


def test_sliders_choose_the_plane_in_a_browser(gammakit, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("needs Chromium")
    filled("axes").write(tmp_path / "in.fits")
    gammakit(
        "map",
        "plot",
        "in.fits",
        "--title",
        "</title><script>document.body.remove()</script>",
        "--plot",
        "p.html",
    )
    move = """<script>
      const inputs = document.querySelectorAll("input");
      const shown = () => document.getElementById("plane").textContent;
      const before = shown();
      inputs[2].value = 1;
      inputs[2].dispatchEvent(new Event("input"));
      document.body.textContent = [inputs.length, before, shown()].join("|");
    </script>"""
    (tmp_path / "moved.html").write_text((tmp_path / "p.html").read_text() + move)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking".split()
    flags += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path}/profile",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    page = subprocess.run(
        [browser, *flags, (tmp_path / "moved.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    count, before, after = page.stdout.split("<body>")[1].split("|")
    assert count == "4" and "0.1 deg, a, 2020" in before and "0.1 deg, bb, 2020" in after


@pytest.mark.parametrize("proj", ["CAR", "CEA"])
def test_gammapy_places_a_cutout_across_the_seam(proj, tmp_path):
    sky = Map.create(binsz=3, width=(360, 90), proj=proj, frame="galactic")
    sky.data += np.random.default_rng(0).uniform(size=sky.data.shape).astype("f4")
    sky.write(tmp_path / "sky.fits")
    command = [
        RELEASE / "gammakit",
        "map",
        "cutout",
        "sky.fits",
        "--at",
        "183,9",
        "--width",
        "30",
        "-o",
        "part.fits",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    part = Map.read(tmp_path / "part.fits")
    assert part.data.shape == (10, 10)
    assert_array_equal(sky.get_by_coord(part.geom.get_coord()), part.data)
