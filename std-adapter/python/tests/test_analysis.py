import pickle
import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time
from conftest import CRAB

import gammakit as gk

DNDE = u.Unit("cm-2 s-1 TeV-1")


def again(value):
    return pickle.loads(pickle.dumps(value))


def test_an_ellipse_keeps_its_direction_in_a_frame_that_is_converted(source):
    center = SkyCoord(CRAB, unit="deg").supergalactic
    tip = center.directional_offset_by(20 * u.deg, 0.1 * u.deg)
    turned = source.with_spatial("gauss", center, e=0.8, phi="20 deg")
    assert u.allclose(turned["phi"], center.icrs.position_angle(tip.icrs), atol=1e-4 * u.deg)


def test_good_times_are_any_pairs_of_times(cube):
    nights = Time([["2027-01-08", "2027-01-09"], ["2027-01-10", "2027-01-11"]])
    for gti in (nights, list(nights), [(night[0], night[1].tt) for night in nights], nights.isot.tolist()):
        found = gk.Cube(cube.counts, background=cube.background, gti=gti).gti
        assert found.shape == (2, 2) and np.abs((found - nights).sec).max() < 1e-6


def assert_same_tables(first, second):
    assert first.colnames == second.colnames
    for name in first.colnames:
        pair = [
            table[name].mjd if isinstance(table[name], Time) else table[name] for table in (first, second)
        ]
        np.testing.assert_array_equal(*pair, err_msg=name)


def test_models_follow_their_formula_in_any_unit():
    models = gk.Models.source(
        "a", "ecpl", index=2, amplitude=3e-8 / u.m**2 / u.s / u.TeV, lambda_="1e-4 GeV-1"
    )
    energy = np.array([[0.5, 20]])
    assert u.allclose(models.dnde(1e3 * energy * u.GeV), 3e-12 * energy**-2 * np.exp(-0.1 * energy) * DNDE)
    doubled = models.with_factor("pl-norm", norm=2)
    assert u.allclose(doubled.dnde("1 TeV"), 2 * models.dnde("1 TeV"))
    assert u.allclose(gk.Models.source("b").spectrum("1 TeV:10 TeV:1")["flux"], 0.9e-12 * DNDE * u.TeV)


def test_changing_a_parameter_leaves_the_original(sky_model, tmp_path):
    changed = sky_model.with_parameter("crab.sigma", 6 * u.arcmin, frozen=True, max="1 deg")
    assert u.isclose(changed["sigma"], 0.1 * u.deg) and sky_model["sigma"] == 0.08 * u.deg
    changed.write(tmp_path / "models.yaml")
    assert_same_tables(gk.Models.read(tmp_path / "models.yaml").table, changed.table)
    assert_same_tables(again(changed).table, changed.table)
    with pytest.raises(KeyError, match="several parameters .* crab.reference, cube-bkg.reference"):
        sky_model["reference"]


def test_a_fit_of_one_bin_has_the_closed_form():
    spectrum = gk.Spectrum(
        [1, 2] * u.TeV, [120], background=[20], exposure=[1e14] * u.cm**2 * u.s, livetime="1 h"
    )
    models = gk.Models.source("a").with_parameter("index", frozen=True)
    assert spectrum.npred_signal(models) == pytest.approx([50])
    result = gk.fit(spectrum, models)
    assert u.isclose(result.models["amplitude"], 2e-12 * DNDE)
    assert np.sqrt(result.covariance[0, 0]) == pytest.approx(np.sqrt(120) / 50e12, rel=1e-6, abs=0)
    assert result.total_stat == pytest.approx(2 * (120 - 120 * np.log(120)))

    expected = 20 + 50e12 * result.upper_limit("amplitude", 2, limits="profile").to_value(DNDE)
    assert 2 * (expected - 120 * np.log(expected)) - result.total_stat == pytest.approx(4, abs=1e-3)
    flux, error = result.flux("1 TeV:2 TeV")
    assert u.allclose([flux, error], [100, np.sqrt(120)] / (1e14 * u.cm**2 * u.s), rtol=1e-4)


def test_a_simulated_source_is_found_again(spectra, source):
    result = again(
        gk.fit(spectra, source.with_parameter("index", 2), energy_range=["0.2 TeV", "20 TeV"], goodness=True)
    )
    truth = np.array([2.5, 3e-11])
    assert (abs(result.table["value"] - truth) < 4 * result.table["error"]).all() and result.p_value > 1e-3
    assert result.profile("index")["delta_stat"][[0, 15, 30]].data == pytest.approx(
        [3.3**2, 0, 3.3**2], abs=0.05
    )
    assert result.contour("index", "amplitude", 1)["index"].max() == pytest.approx(
        result.upper_limit("index", 1).value, abs=1e-3
    )

    points = gk.flux_points(spectra, result.models, "0.2 TeV:20 TeV:5")
    assert (abs(points["dnde"] - source.dnde(points["e_ref"])) < 4 * points["dnde_err"]).all()
    refit = gk.fit(points, source)
    assert abs(refit.models["index"] - result.models["index"]) < result.table["error"][0]
    for figure in (
        result.plot(points),
        result.plot_counts(),
        result.plot_contour("index", "amplitude"),
        points.plot(),
    ):
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_light_curve_has_times(spectra, source, tmp_path):
    curve = gk.light_curve(spectra, source, "0.2 TeV:20 TeV:2", "1 h", selection_optional="all")
    table = curve.to_table("flux")
    assert np.allclose((table["time_min"] - Time("2027-01-08T20:00")).sec, [0, 0, 3600, 3600], atol=1e-3)
    assert (abs(curve["norm"] - 1) < 4 * curve["norm_err"]).all()
    assert_same_tables(again(curve).to_table(), curve.to_table())
    assert np.allclose(gk.FluxPoints(table)["flux"], curve["flux"], atol=0)
    with pytest.warns(gk.GammakitWarning, match="to_time_scale='tt'"):
        curve.write(tmp_path / "utc.fits")
    curve.with_time_scale("tt").write(tmp_path / "curve.fits")
    read = gk.FluxPoints.read(tmp_path / "curve.fits")
    assert np.allclose(read["flux_ul"], curve["flux_ul"], atol=0)
    assert read["time_min"].scale == "tt" and abs(read["time_min"] - table["time_min"]).max() < 1 * u.ms


def test_datasets_pickle_and_are_written_whole(spectra, source, cube, sky_model, tmp_path):
    assert gk.fit(again(spectra), again(source)).total_stat == gk.fit(spectra, source).total_stat
    assert gk.fit(again(cube), sky_model).total_stat == gk.fit(cube, sky_model).total_stat
    gk.stack(spectra).write(tmp_path / "pha.fits")
    cube.write(tmp_path / "cube.fits")
    stacked, read = gk.read_datasets([tmp_path / "pha.fits", tmp_path / "cube.fits"])
    assert np.array_equal(stacked.counts, sum(spectrum.counts * spectrum.mask_safe for spectrum in spectra))
    assert np.array_equal(read.counts.data, cube.counts.data)


def test_a_cubes_maps_are_views_that_cannot_change_it(cube):
    assert np.shares_memory(cube.counts.data, cube.counts.data)
    with pytest.raises(ValueError, match="read-only"):
        cube.counts.data[0] = 0
    with pytest.raises(ValueError, match="WRITEABLE"):
        cube.counts.data.flags.writeable = True


def test_a_cube_gives_back_its_source(cube, sky_model):
    result = gk.fit(
        cube.to_asimov(sky_model), sky_model.with_parameter("sigma", "0.15 deg").with_parameter("index", 2)
    )
    assert u.isclose(result.models["sigma"], 0.08 * u.deg, rtol=1e-3) and np.isclose(
        result.models["index"], 2.5, 1e-3
    )
    assert cube.npred_signal(sky_model).data.sum() == pytest.approx(
        2e13 * 3e-11 / 1.5 * (1 - 10**-1.5), rel=1e-3
    )

    maps = again(
        gk.ts_map(cube, kernel_model=sky_model.source("kernel").with_spatial("gauss", CRAB, sigma="0.08 deg"))
    )
    (peak,) = maps["sqrt_ts"].find_peaks(8, "0.3 deg")
    assert SkyCoord(peak["lon"], peak["lat"]).separation(SkyCoord(CRAB, unit="deg")) < 0.05 * u.deg
    assert len(maps.peak_models(8, "0.3 deg").names) == 1

    at = cube.geom.coordinates()[25, 25]
    is_near = cube.geom.coordinates().separation(at) < 0.11 * u.deg
    excess = gk.excess_map(cube, "0.11 deg")["npred_excess"].data[0, 25, 25]
    assert excess == pytest.approx((cube.counts.data - 0.3)[:, is_near].sum(), rel=1e-6)
    assert cube.with_mask_fit(is_near).table["counts"].sum() == cube.counts.data[:, is_near].sum()


def test_names_stay_text_in_a_notebook(spectra, source, cube):
    name = "<script>alert(1)</script>"
    shown = [
        spectra[0].with_name(name),
        cube.with_name(name),
        gk.Models.source(name),
        gk.flux_points(spectra, source, "1 TeV:9 TeV:2"),
    ]
    for html in (value._repr_html_() for value in [*shown, gk.fit(spectra, source)]):
        assert "<table" in html and "<script>" not in html


def test_tables_of_any_format_are_read(tmp_path):
    given = Table(
        {"flux": [1.5, 2.5] * u.Unit("cm-2 s-1"), "n": np.ma.masked_equal([1, 2], 2), "name": ["a", "b"]}
    )
    given.write(tmp_path / "table.ecsv")
    table = gk.read_table(tmp_path / "table.ecsv")
    assert (table["flux"] == given["flux"].quantity).all()
    assert (list(table["n"].mask), list(table["name"])) == ([False, True], ["a", "b"])


def test_reductions_give_what_the_program_gives(data, tmp_path):
    runs, exclude = data / "hess-dl3-dr1", "icrs;circle(83.633,22.014,0.4)"
    program = [sys.executable, "-m", "gammakit"]
    shared = [runs, "--energy", "1TeV:10TeV:4", "--obs-id", "23523,23526", "--exclude", exclude]
    subprocess.run(
        [
            *program,
            "extract",
            *shared,
            "--region",
            "icrs;circle(83.633,22.014,0.11)",
            "--stack",
            "-o",
            tmp_path,
        ],
        check=True,
    )
    sky = ["--at", "83.633,22.014", "--width", "2deg", "--binsz", "0.05deg", "--background", "scale"]
    subprocess.run([*program, "cube", "make", *shared, *sky, "-o", tmp_path / "cube.fits"], check=True)
    spectrum, cube = gk.read_datasets([tmp_path / "pha_stacked.fits", tmp_path / "cube.fits"])

    options = {"obs_ids": [23523, 23526], "exclude": exclude}
    (ours,) = gk.make_spectra(
        "$GAMMAPY_DATA/hess-dl3-dr1", "icrs;circle(83.633,22.014,0.11)", "1TeV:10TeV:4", stack=True, **options
    )
    assert np.array_equal(ours.counts, spectrum.counts) and u.allclose(ours.exposure, spectrum.exposure)
    geom = gk.Geom.create(CRAB, "2 deg", "0.05 deg", energy="1TeV:10TeV:4")
    assert np.allclose(
        gk.make_cube(runs, geom, background="scale", **options).background.data, cube.background.data
    )
    assert [one.name for one in gk.make_cubes(runs, geom, obs_ids=[23523, 23526])] == ["23523", "23526"]
