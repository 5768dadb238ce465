"""Extraction against Gammapy's, through the OGIP files that gammakit writes and Gammapy reads."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.time import Time
from gammapy.data import Observation
from gammapy.datasets import Datasets, SpectrumDataset, SpectrumDatasetOnOff
from gammapy.makers import SafeMaskMaker, SpectrumDatasetMaker, WobbleRegionsFinder
from gammapy.makers.utils import ThetaSquaredTable
from gammapy.maps import Map, MapAxis, RegionGeom, WcsGeom
from gammapy.modeling import Fit
from gammapy.modeling.models import Models, PowerLawSpectralModel, SkyModel
from gammapy_extract import CRAB, ENERGY, ENERGY_TRUE, HESS_RUNS, MASK, extract, observations
from numpy.testing import assert_allclose, assert_array_equal
from regions import CircleSkyRegion, PointSkyRegion, RectangleSkyRegion

AXES = ["--energy", "{}TeV:{}TeV:{}".format(*ENERGY), "--energy-true", "{}TeV:{}TeV:{}".format(*ENERGY_TRUE)]
COARSE = ["--energy", "1TeV:20TeV:6", "--energy-true", "0.3TeV:60TeV:20"]
ON = "icrs;circle(83.633,22.0145,0.11)"
HESS = "hess-dl3-dr1"


@pytest.fixture
def ours(gammakit, fitsverify, data, tmp_path):
    """Extracts with gammakit, and gives the datasets as Gammapy reads them."""

    def run(folder, *flags, region=ON):
        gammakit("extract", data / folder, "--region", region, *AXES, *flags, "-o", "out")
        for path in tmp_path.glob("out/*"):
            fitsverify(path)
        return Datasets([SpectrumDatasetOnOff.read(path) for path in sorted(tmp_path.glob("out/pha_*"))])

    return run


def assert_same_on_region(ours, theirs, below=np.inf * u.TeV):
    assert_array_equal(ours.counts.data, theirs.counts.data)
    assert_array_equal(ours.mask_safe.data, theirs.mask_safe.data)
    assert_allclose(ours.exposure.meta["livetime"], theirs.exposure.meta["livetime"], rtol=1e-6)
    compared = theirs.exposure.geom.axes[0].center < below
    found, exposure = (dataset.exposure.quantity.to_value("cm2 s").ravel() for dataset in [ours, theirs])
    assert_allclose(found[compared], exposure[compared], rtol=1e-4, atol=1e-6 * exposure.max())
    seen = compared & (exposure > 0)
    kernels = [dataset.edisp.get_edisp_kernel().pdf_matrix[seen] for dataset in [ours, theirs]]
    assert_allclose(*kernels, atol=1e-5)
    for edge in ["time_start", "time_stop"]:
        assert_allclose((getattr(ours.gti, edge) - getattr(theirs.gti, edge)).sec, 0, atol=1e-4)


def assert_same_background(ours, theirs):
    """Gammapy steps by a width that is short by up to a 0.01 deg pixel on each side of the circle."""
    n_ours, n_theirs = (round(1 / dataset.alpha.data.max()) for dataset in [ours, theirs])
    assert n_ours <= n_theirs <= n_ours * 0.11 / (0.11 - 0.01)
    error = np.sqrt(theirs.counts_off.data.sum()) / n_theirs
    assert abs(ours.counts_off.data.sum() / n_ours - theirs.counts_off.data.sum() / n_theirs) < error


def stacked(datasets):
    """Gammapy weights the dispersion by the uncorrected exposure, and so loses the sum of its parts."""
    for dataset in datasets:
        dataset.edisp.exposure_map.data = dataset.exposure.data[:, np.newaxis]
    return datasets.stack_reduce()


def assert_same_fit(ours, theirs):
    models = [PowerLawSpectralModel(index=2.5, amplitude="4e-11 cm-2 s-1 TeV-1") for _ in range(2)]
    for datasets, model in zip([ours, theirs], models, strict=True):
        datasets.models = SkyModel(model, name="crab")
        assert Fit().run(datasets).success
    for found, expected in zip(*(model.parameters.free_parameters for model in models), strict=True):
        pull = (found.value - expected.value) / expected.error
        print(f"{found.name}: {found.value:.5g} against {expected.value:.5g}, {pull:.3f} errors")
        assert abs(pull) < 0.3


def empty_dataset(region):
    """On the bins of COARSE."""
    geom = RegionGeom.create(region, axes=[MapAxis.from_energy_bounds(1, 20, 6, unit="TeV")])
    energy_true = MapAxis.from_energy_bounds(0.3, 60, 20, unit="TeV", name="energy_true")
    return SpectrumDataset.create(geom, energy_axis_true=energy_true)


def predicted(dataset):
    dataset.models = SkyModel(PowerLawSpectralModel(index=2.5))
    return dataset.npred_signal().data


def test_hess_crab(ours, data):
    found = ours(HESS, "--exclude", data / MASK)
    expected = extract(observations(data / HESS, HESS_RUNS), exclusion_mask=Map.read(data / MASK) > 0)
    assert found.names == expected.names
    for pair in zip(found, expected, strict=True):
        assert_same_on_region(*pair)
        assert_same_background(*pair)
    assert_same_fit(found, expected)


def test_magic_crab_with_rad_max(ours, data):
    found = ours("magic/rad_max/data", region="icrs;point(83.633,22.0145)")
    runs = observations(data / "magic/rad_max/data", [5029747, 5029748], "point-like")
    expected = extract(runs, PointSkyRegion(CRAB), False, region_finder=WobbleRegionsFinder(3))
    for mine, theirs in zip(found, expected, strict=True):
        # The table of the area ends in empty cells, and the bins that draw on them are not safe.
        last_safe = mine.energy_range_safe[1].quantity.max()
        assert 12 * u.TeV < last_safe < 20 * u.TeV
        theirs.mask_safe &= theirs.counts.geom.energy_mask(energy_max=1.001 * last_safe)
        assert_same_on_region(mine, theirs, below=20 * u.TeV)
        assert_array_equal(mine.counts_off.data, theirs.counts_off.data)
        assert_allclose(mine.alpha.data, theirs.alpha.data)
    assert_same_fit(found, expected)


def test_stack(ours, data):
    [found] = ours(HESS, "--stack", "--off-regions", 7)
    expected = extract(observations(data / HESS, HESS_RUNS), region_finder=WobbleRegionsFinder(7))
    expected = stacked(expected)
    assert_same_on_region(found, expected)
    safe = expected.mask_safe.data
    assert_array_equal(found.counts_off.data, expected.counts_off.data)
    assert_allclose(found.alpha.data[safe], expected.alpha.data[safe], rtol=1e-6)


def test_off_regions_step_around_a_second_source(ours, data):
    source = CircleSkyRegion(CRAB.directional_offset_by(140 * u.deg, 0.75 * u.deg), 0.2 * u.deg)
    text = f"icrs;circle({source.center.ra.deg},{source.center.dec.deg},0.2)"
    [found] = ours(HESS, "--obs-id", 23523, "--exclude", text)
    mask = ~WcsGeom.create(skydir=CRAB, binsz=0.005, width=3, proj="TAN").region_mask([source])
    [expected] = extract(observations(data / HESS, [23523]), exclusion_mask=mask)
    assert expected.alpha.data.min() > 1 / 11
    assert_allclose(found.alpha.data, expected.alpha.data)
    assert_same_background(found, expected)


def test_a_box_as_the_on_region(ours, data):
    box = "icrs;box(83.633,22.0145,0.3,0.15,25)"
    [found] = ours(HESS, "--obs-id", 23523, "--no-containment", "--off-regions", 4, region=box)
    region = RectangleSkyRegion(CRAB, 0.3 * u.deg, 0.15 * u.deg, 25 * u.deg)
    runs = observations(data / HESS, [23523])
    [expected] = extract(runs, region, False, region_finder=WobbleRegionsFinder(4))
    assert_same_on_region(found, expected)
    assert_array_equal(found.counts_off.data, expected.counts_off.data)


def test_safe_range_from_the_bias(ours, data):
    found = ours(HESS, "--no-aeff-default", "--edisp-bias", "10%")
    expected = extract(observations(data / HESS, HESS_RUNS), safe=SafeMaskMaker(["edisp-bias"]))
    for mine, theirs in zip(found, expected, strict=True):
        assert not theirs.mask_safe.data.all()
        assert_array_equal(mine.mask_safe.data, theirs.mask_safe.data)


def test_safe_range_from_the_area(ours, data):
    """Gammapy's own rule reads the exposure, which has the true bins and the containment in it."""
    found = ours(HESS, "--no-aeff-default", "--aeff-max", "10%")
    energies = np.geomspace(0.1, 100, 3000) * u.TeV
    for mine, run in zip(found, observations(data / HESS, HESS_RUNS), strict=True):
        area = run.aeff.evaluate(energy_true=energies, offset=run.pointing.fixed_icrs.separation(CRAB))
        threshold = energies[np.argmax(area >= 0.1 * area.max())]
        expected = mine.counts.geom.axes["energy"].edges_min >= threshold
        assert not expected.all()
        assert_array_equal(mine.mask_safe.data.ravel(), expected)


def test_time_bins_across_two_runs(ours, data):
    start, source = Time("2006-07-29T20:40:00"), SkyCoord(329.7169, -30.2256, unit="deg")
    flags = ["--time-min", start.isot, "--time-max", (start + 45 * u.min).isot, "--time-bin", "15min"]
    found = ours(HESS, "--obs-id", "33787,33788", *flags, region="icrs;circle(329.7169,-30.2256,0.11)")
    runs = observations(data / HESS, [33787, 33788])
    assert len(found) == 3
    for index, mine in enumerate(found):
        parts = runs.select_time(start + [index, index + 1] * u.Unit("15 min"))
        expected = stacked(extract(parts, CircleSkyRegion(source, 0.11 * u.deg)))
        assert_same_on_region(mine, expected)


def test_a_known_background_and_an_averaged_response(gammakit, data, tmp_path):
    region = CircleSkyRegion(CRAB, 0.4 * u.deg)
    flags = ["--average-response", "--background", "irf", "--convention", "gadf", "--obs-id", 23559]
    gammakit(
        "extract", data / HESS, "--region", "icrs;circle(83.633,22.0145,0.4)", *COARSE, *flags, "-o", "."
    )
    found = SpectrumDataset.read(tmp_path / "spectrum_obs23559.fits")
    [run] = observations(data / HESS, [23559], ["aeff", "edisp", "bkg"])
    expected = SpectrumDatasetMaker(use_region_center=False).run(empty_dataset(region), run)
    assert_array_equal(found.counts.data, expected.counts.data)
    assert_allclose(found.background.data, expected.background.data, rtol=5e-3)
    assert_allclose(found.exposure.quantity.to("m2 s"), expected.exposure.quantity, rtol=5e-3)

    # Gammapy's mean dispersion is not weighted by area, so the reference is the mean over points.
    depths, turns = np.meshgrid((np.arange(3) + 0.5) / 3, (np.arange(4) + 0.5) / 8)
    # The offsets are symmetric about the line to the pointing, so half of the circle is enough.
    pointing = run.get_pointing_icrs(run.tmid)
    angles = CRAB.position_angle(pointing) + turns.ravel() * 360 * u.deg
    points = CRAB.directional_offset_by(angles, np.sqrt(depths.ravel()) * region.radius)
    energy, energy_true = found.counts.geom.axes[0], found.exposure.geom.axes[0]
    fluxes = PowerLawSpectralModel(index=2.5).integral(energy_true.edges_min, energy_true.edges_max)
    counts = []
    for offset in points.separation(pointing):
        area = run.aeff.evaluate(offset=offset, energy_true=energy_true.center)
        kernel = run.edisp.to_edisp_kernel(offset, energy_true, energy).pdf_matrix
        counts.append((fluxes * area * run.observation_live_time_duration).to_value("") @ kernel)
    assert_allclose(predicted(found).ravel(), np.mean(counts, axis=0), rtol=2e-3)


def test_a_background_that_turns_with_the_horizon(gammakit, data, tmp_path):
    """A steep slope across the field, in a run near the zenith."""
    with fits.open(data / HESS / "data/hess_dl3_dr1_obs_id_033790.fits.gz") as hdus:
        hdus["EVENTS"].header["CREATOR"] = "test"
        hdus["BKG"].header["FOVALIGN"] = "ALTAZ"
        slope = np.exp(np.linspace(-3, 3, 50))
        hdus["BKG"].data["BKG"][0] *= np.outer(slope, slope**0.5)
        hdus.writeto(tmp_path / "run.fits")
    flags = ["--region", "icrs;circle(330.5,-30.2,0.05)", "--background", "irf"]
    found = gammakit("extract", "run.fits", *flags, *COARSE, "-o", ".", table=True)
    region = CircleSkyRegion(SkyCoord(330.5, -30.2, unit="deg"), 0.05 * u.deg)
    maker = SpectrumDatasetMaker(["background"])
    expected = maker.run(empty_dataset(region), Observation.read(tmp_path / "run.fits"))
    assert_allclose(found["background"], expected.background.data.ravel(), rtol=5e-3)


def test_gammapy_reads_our_gadf_files_and_we_read_its_own(gammakit, fitsverify, data, tmp_path):
    flags = ["--obs-id", 23523, "--region", ON, *COARSE, "--convention", "gadf", "--summary"]
    model = SkyModel(PowerLawSpectralModel(index=2.5, amplitude="4e-11 cm-2 s-1 TeV-1"), name="crab")
    model.spectral_model.index.frozen = True
    Models([model]).write(tmp_path / "model.yaml", write_covariance=False)
    for kind, background in [(SpectrumDatasetOnOff, "off-regions"), (SpectrumDataset, "irf")]:
        line = ["extract", data / HESS, *flags, "--background", background, "-o", background]
        summary = gammakit(*line, table=True)
        fitsverify(tmp_path / background / "spectrum_obs23523.fits")
        dataset = kind.read(tmp_path / background / "spectrum_obs23523.fits")
        info = dataset.info_dict()
        for column in ["background", "excess", "sqrt_ts"]:
            assert_allclose(summary[column], info[column], rtol=1e-6)

        dataset.mask_fit = dataset.counts.geom.energy_mask(energy_max=5 * u.TeV)
        dataset.write(tmp_path / "theirs.fits", overwrite=True)
        [found] = gammakit("fit", "theirs.fits", "--model", "model.yaml", table=True)
        dataset.models = model.copy()
        [expected] = Fit().run([dataset]).models.parameters.free_parameters
        assert abs(found["value"] - expected.value) < 0.02 * expected.error


def test_theta_squared(gammakit, data):
    flags = ["--at", "83.633,22.0145", "--bins", 9, "--energy-range", "1TeV:50TeV"]
    found = gammakit("theta2", data / HESS, "--obs-id", "23523,23559", *flags, table=True)
    axis = MapAxis.from_bounds(0, 0.09, 9, unit="deg2")
    runs = observations(data / HESS, [23523, 23559])
    expected = ThetaSquaredTable(runs, axis, CRAB, energy_edges=[1, 50] * u.TeV).run()
    assert_array_equal(found["n_on"], expected["counts"])
    assert_array_equal(found["n_off"], expected["counts_off"])
    for column in ["excess", "excess_errn", "excess_errp", "sqrt_ts"]:
        assert_allclose(found[column], expected[column], rtol=1e-4, atol=1e-6)
