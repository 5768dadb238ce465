"""Flux points and flux maps that Gammapy and Astropy write are read, and they read what is written."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries
from gammapy.estimators import FluxMaps, FluxPoints
from gammapy.maps import HpxGeom, Map, MapAxis, WcsGeom
from gammapy.modeling.models import LogParabolaSpectralModel, Models, SkyModel, create_crab_spectral_model
from numpy.testing import assert_allclose

UNITS = {"dnde": "cm-2 s-1 TeV-1", "e2dnde": "erg cm-2 s-1", "flux": "cm-2 s-1", "eflux": "erg cm-2 s-1"}
MODEL = SkyModel(LogParabolaSpectralModel(alpha=2.3, beta=0.1, reference="1 TeV"), name="source")
ENERGY = MapAxis.from_energy_bounds("1 TeV", "10 TeV", 3)
LIGHT_CURVE = "estimators/pks2155_hess_lc/pks2155_hess_lc_3bins.fits"


def values(points, name):
    return getattr(points, name).quantity.to_value(UNITS[name.split("_")[0]]).ravel()


def spectrum():
    flux = [3e-12, np.nan, 1e-13] * u.Unit(UNITS["flux"])
    limits = [np.nan, 2e-12, np.nan] * flux.unit
    return Table({"e_min": ENERGY.edges_min, "e_max": ENERGY.edges_max, "flux": flux, "flux_ul": limits})


@pytest.mark.parametrize("sed_type", [*UNITS, "likelihood"])
@pytest.mark.parametrize("name", ["out.fits", "out.ecsv"])
def test_gammapy_reads_every_sed_type(gammakit, fitsverify, tmp_path, sed_type, name):
    spectrum().write(tmp_path / "in.ecsv")
    Models([MODEL]).write(tmp_path / "model.yaml")
    flags = ["--model", "model.yaml", "--sed-type", sed_type, "--write-model", "out.yaml"]
    gammakit("points", "show", "in.ecsv", *flags, "-o", name)
    if name.endswith("fits"):
        fitsverify(tmp_path / name)
    ours = FluxPoints.read(tmp_path / name, reference_model=Models.read(tmp_path / "out.yaml")[0])
    theirs = FluxPoints.from_table(spectrum(), reference_model=MODEL)
    for quantity in ["dnde", "flux_ul", "e2dnde"]:
        # Gammapy integrates on 100 points a decade.
        assert_allclose(values(ours, quantity), values(theirs, quantity), rtol=1e-4)
    assert list(ours.is_ul.data.ravel()) == [False, True, False]


@pytest.mark.parametrize("name", ["out.fits", "out.ecsv"])
@pytest.mark.parametrize("sed_type", ["likelihood", "flux"])
def test_gammapy_reads_a_light_curve_back(gammakit, data, tmp_path, name, sed_type):
    gammakit("points", "show", data / LIGHT_CURVE, "--sed-type", sed_type, "-o", name)
    ours, theirs = FluxPoints.read(tmp_path / name), FluxPoints.read(data / LIGHT_CURVE)
    assert ours.geom.axes["time"] == theirs.geom.axes["time"]
    # For a likelihood table Gammapy integrates ref_dnde again, instead of taking ref_flux.
    assert_allclose(values(ours, "flux"), values(theirs, "flux"), rtol=1e-4)
    for quantity in ["stat_scan", "counts", "ts", "is_ul"]:
        assert_allclose(getattr(ours, quantity).data, getattr(theirs, quantity).data)
    if name.endswith("fits"):
        assert_allclose(ours.gti.time_sum.to_value("s"), theirs.gti.time_sum.to_value("s"))


@pytest.mark.parametrize("name", ["out.fits", "out.ecsv"])
def test_gammapy_reads_a_profile_and_a_flat_light_curve(gammakit, tmp_path, name):
    rows = "1,2,3e-12\n55000,55001,2,4,1e-12\n55001,55002,1,2,4e-12\n55001,55002,2,4,2e-12\n"
    for axis, heading in [("projected-distance", "x_min [arcsec],x_max"), ("time", "time_min [TT],time_max")]:
        (tmp_path / "in.csv").write_text(f"{heading},e_min [TeV],e_max,flux [cm-2 s-1]\n55000,55001,{rows}")
        gammakit("points", "show", "in.csv", "-o", name, "--overwrite")
        points = FluxPoints.read(tmp_path / name)
        assert points.geom.axes.names == ["energy", axis]
        assert_allclose(values(points, "flux"), [3e-12, 1e-12, 4e-12, 2e-12])
    assert_allclose(points.geom.axes["time"].time_min.tt.mjd, [55000, 55001], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["in.ecsv", "in.fits"])
def test_astropys_binned_time_series_goes_both_ways(gammakit, tmp_path, name):
    start = Time(["2006-07-29T22:30:00", "2006-07-30T01:00:00"], scale="tt")
    flux = [3e-12, 1e-12] * u.Unit(UNITS["flux"])
    series = BinnedTimeSeries(time_bin_start=start, time_bin_size=[30, 60] * u.min, data={"flux": flux})
    series.write(tmp_path / name)
    ours = gammakit(
        "points", "show", name, "-o", "out.ecsv", "--table-format", "binned-time-series", table=True
    )
    assert_allclose(ours["time_max"], series.time_bin_end.mjd, rtol=0, atol=1e-9)
    assert ours.meta["TIMESYS"] == "tt"
    columns = {"time_bin_start_column": "time_bin_start", "time_bin_size_column": "time_bin_size"}
    back = BinnedTimeSeries.read(tmp_path / "out.ecsv", time_format="mjd", time_bin_size_unit=u.s, **columns)
    assert_allclose(back.time_bin_size.to_value("min"), [30, 60], rtol=1e-8)


def test_gammapy_reads_limits_at_instants_once_they_have_bins(gammakit, tmp_path):
    (tmp_path / "in.csv").write_text("MJD,e_min [TeV],flux_ul [cm-2 s-1]\n55000.5,1,3e-12\n55002.5,1,1e-12\n")
    bins = ["--e-max", "100TeV", "--time-bin-size", "12h", "--to-time-scale", "tt"]
    gammakit("points", "show", "in.csv", *bins, "-o", "out.fits")
    points = FluxPoints.read(tmp_path / "out.fits")
    assert_allclose(values(points, "flux_ul"), [3e-12, 1e-12])
    assert_allclose(points.geom.axes["time"].time_min.utc.mjd, [55000.25, 55002.25], rtol=0, atol=1e-9)


def test_astropys_quantities_and_masks_are_read(gammakit, tmp_path):
    table = QTable({"e_ref": [1, 2] * u.GeV, "dnde": [4, 1] * u.Unit("m-2 s-1 TeV-1")})
    table["ts"] = MaskedColumn([9.0, 4.0], mask=[False, True])
    table.write(tmp_path / "in.ecsv", serialize_method="data_mask")
    ours = gammakit("points", "show", "in.ecsv", table=True)
    assert_allclose(ours["dnde"], [4e-4, 1e-4])
    assert list(ours["ts"].mask) == [False, True]


@pytest.mark.parametrize("name", ["meyer", "hegra", "hess_pl", "hess_ecpl", "magic_lp", "magic_ecpl"])
def test_crab_spectra(gammakit, tmp_path, name):
    (tmp_path / "in.csv").write_text("e_ref [TeV],dnde [Crab]\n0.2,1\n1,1\n20,1\n")
    ours = gammakit("points", "show", "in.csv", "--crab", name, table=True)
    assert_allclose(
        ours["dnde"], create_crab_spectral_model(name)([0.2, 1, 20] * u.TeV).to_value(UNITS["dnde"])
    )


def write_maps(path, image, sed_type):
    geom, random = image.to_cube([ENERGY]), np.random.default_rng(1)
    scanned = image.to_cube([MapAxis.from_nodes([0, 1, 2, 3], name="norm"), ENERGY])
    geoms = {"norm": geom, "norm_ul": geom, "ts": geom, "stat_scan": scanned}
    maps = {
        name: Map.from_geom(geom, data=random.uniform(1, 9, geom.data_shape)) for name, geom in geoms.items()
    }
    FluxMaps(maps, reference_model=MODEL).write(path, sed_type=sed_type)
    return maps


# Gammapy cannot convert the SED type of HEALPix maps.
MAPS = [(WcsGeom.create(npix=(5, 4), binsz=1), name) for name in ["likelihood", "e2dnde"]]
MAPS.append((HpxGeom.create(nside=2), "likelihood"))


@pytest.mark.parametrize(("image", "sed_type"), MAPS)
def test_points_at_a_position_of_gammapys_maps(gammakit, tmp_path, image, sed_type):
    maps = write_maps(tmp_path / "maps.fits", image, sed_type)
    ours = gammakit("points", "show", "maps.fits", "--at", "1.2,0.7", "--sed-type", "dnde", table=True)
    at = {"skycoord": SkyCoord(1.2, 0.7, unit="deg"), "energy": ENERGY.center}
    reference = MODEL.spectral_model(ENERGY.center).to_value(UNITS["dnde"])
    assert_allclose(ours["dnde"], maps["norm"].get_by_coord(at) * reference, rtol=1e-6)
    assert_allclose(ours["dnde_ul"], maps["norm_ul"].get_by_coord(at) * reference, rtol=1e-6)
    assert list(ours["is_ul"]) == list(maps["ts"].get_by_coord(at) < 4)


@pytest.mark.parametrize(("image", "sed_type"), MAPS)
def test_gammapy_reads_converted_maps(gammakit, tmp_path, image, sed_type):
    maps = write_maps(tmp_path / "maps.fits", image, "likelihood")
    gammakit("points", "show", "maps.fits", "--sed-type", sed_type, "--write-maps", tmp_path / "out.fits")
    if image.is_hpx:
        # FluxMaps.read finds no HEALPix maps, even in Gammapy's own files.
        parts = {name: Map.read(tmp_path / "out.fits", hdu=name.upper()) for name in [*maps, "is_ul"]}
        ours = FluxMaps(parts, reference_model=Models.read(tmp_path / "out_model.yaml")[0])
    else:
        ours = FluxMaps.read(tmp_path / "out.fits")
    for name, expected in maps.items():
        assert_allclose(getattr(ours, name).data, expected.data, rtol=1e-6, err_msg=name)
    assert_allclose(ours.is_ul.data, maps["ts"].data < 4)
    assert ours.reference_spectral_model.alpha.value == 2.3
