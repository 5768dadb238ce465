"""Fits, flux points and light curves against Gammapy's, and the commands of docs/analysis.md."""

import os
import re
import subprocess
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from conftest import RELEASE
from gammapy.datasets import Datasets, SpectrumDatasetOnOff
from gammapy.estimators import FluxPoints, FluxPointsEstimator, LightCurveEstimator
from gammapy.modeling import Fit
from gammapy.modeling.models import (
    ExpCutoffPowerLawSpectralModel,
    LogParabolaSpectralModel,
    Models,
    PowerLawSpectralModel,
    SkyModel,
)
from numpy.testing import assert_allclose

PAGE = Path(__file__).parents[2] / "docs/analysis.md"
DNDE = u.Unit("cm-2 s-1 TeV-1")


def power_law(name="crab", index=2.6, amplitude=4e-11):
    return SkyModel(PowerLawSpectralModel(index=index, amplitude=amplitude * DNDE), name=name)


def load(paths, models, folder=None):
    datasets = Datasets([SpectrumDatasetOnOff.read(path) for path in paths])
    datasets.models = models
    if folder:
        Models(models).write(folder / "model.yaml", write_covariance=False)
    return datasets


@pytest.fixture
def crab(data):
    return sorted((data / "joint-crab/spectra/hess").glob("pha_obs*.fits"))


def assert_same_points(ours, theirs):
    """Minuit stops within about 0.02 σ of a minimum; Gammapy seeks a sensitivity to 1%."""
    error = theirs.norm_err.data
    for name in ["norm", "norm_err", "norm_errn", "norm_errp", "norm_ul"]:
        assert np.all(np.abs(getattr(ours, name).data - getattr(theirs, name).data) < 0.02 * error), name
    for name in ["ts", "stat", "stat_null", "stat_scan"]:
        assert_allclose(getattr(ours, name).data, getattr(theirs, name).data, rtol=1e-4, atol=2e-3)
    for name in ["counts", "npred", "npred_excess"]:
        assert_allclose(getattr(ours, name).data, getattr(theirs, name).data, rtol=2e-3)
    assert_allclose(ours.energy_min, theirs.energy_min, rtol=1e-6)
    assert_allclose(ours.flux_ref, theirs.flux_ref, rtol=1e-5)


@pytest.mark.parametrize("summed", [False, True])
def test_flux_points(gammakit, crab, tmp_path, fitsverify, summed):
    datasets = load(crab, [power_law()], tmp_path)
    options = {"n_sigma": 2, "n_sigma_ul": 3, "n_sigma_sensitivity": 4, "selection_optional": "all"}
    theirs = FluxPointsEstimator([0.5, 1.2, 9] * u.TeV, summed, **options).run(datasets)
    flags = "--energy 0.5TeV,1.2TeV,9TeV --n-sigma 2 --n-sigma-ul 3 --n-sigma-sensitivity 4 --select all"
    flags += " --sum-over-energy-groups" * summed
    gammakit("points", "estimate", *crab, "--model", "model.yaml", *flags.split(), "-o", "points.fits")
    fitsverify(tmp_path / "points.fits")
    ours = FluxPoints.read(tmp_path / "points.fits", reference_model=power_law())
    assert_same_points(ours, theirs)
    assert_allclose(ours.norm_sensitivity.data, theirs.norm_sensitivity.data, rtol=0.01)
    assert ours.n_sigma_ul == 3


@pytest.mark.parametrize("reoptimize", [False, True])
def test_a_second_source(gammakit, crab, tmp_path, reoptimize):
    other = power_law("other", 1.5, 2e-12)
    other.spectral_model.index.frozen = True
    datasets = load(crab, [other, power_law(index=3.2)], tmp_path)
    flags = "--energy 1TeV,10TeV --source crab -o points.fits" + " --reoptimize" * reoptimize
    gammakit("points", "estimate", *crab, "--model", "model.yaml", *flags.split())
    ours = Table.read(tmp_path / "points.fits")[0]
    # Gammapy's own errn is 3e-10 when it reoptimizes here, so its profile judges ours.
    norms = [ours["norm"] - ours["norm_errn"], ours["norm"] + ours["norm_errp"], ours["norm_ul"]]
    options = {"source": "crab", "reoptimize": reoptimize, "selection_optional": ["scan"]}
    theirs = FluxPointsEstimator([1, 10] * u.TeV, norm={"scan_values": norms}, **options).run(datasets)
    assert_allclose(theirs.stat_scan.data.ravel() - theirs.stat.data.item(), [1, 1, 4], atol=2e-3)
    for name in ["norm", "norm_err"]:
        assert ours[name] == pytest.approx(getattr(theirs, name).data.item(), abs=0.02 * ours["norm_err"])
    assert ours["ts"] == pytest.approx(theirs.ts.data.item(), rel=1e-4)
    assert_allclose(ours["npred"], theirs.npred.data.ravel(), rtol=2e-3)


def covariance_at(datasets, parameters, values, steps):
    """From second differences of Gammapy's statistic; Minuit's own entries are off by up to 2.5%."""

    def stat(offset):
        for parameter, value in zip(parameters, values + offset * steps, strict=True):
            parameter.value = value
        return datasets.stat_sum()

    axes = np.eye(len(values))
    bend = [[stat(a + b) - stat(a - b) - stat(b - a) + stat(-a - b) for a in axes] for b in axes]
    return 8 * np.linalg.inv(bend) * np.outer(steps, steps)


@pytest.mark.parametrize(
    "spectrum",
    [
        LogParabolaSpectralModel(amplitude=4e-11 * DNDE, reference="1 TeV", alpha=2.5, beta=0.1),
        ExpCutoffPowerLawSpectralModel(amplitude=4e-11 * DNDE, index=2.3),
    ],
    ids=["log parabola", "cut-off"],
)
def test_fit(gammakit, crab, tmp_path, spectrum):
    datasets = load(crab, [SkyModel(spectrum, name="crab")], tmp_path)
    flags = "--model model.yaml --errn-errp -o best.yaml --covariance covariance.ecsv"
    ours = gammakit("fit", *crab, *flags.split(), table=True)
    fit = Fit(optimize_opts={"tol": 1e-3, "strategy": 2})
    result = fit.run(datasets)
    free = datasets.models.parameters.free_parameters
    errors = np.array([parameter.error for parameter in free])
    assert list(ours["parameter"]) == free.names
    assert np.all(np.abs(ours["value"] - free.value) < 0.02 * errors)
    assert ours.meta["STAT"] == pytest.approx(result.total_stat, abs=5e-3)
    assert_allclose(ours["error"], errors, rtol=0.02)
    for row, parameter in zip(ours, free, strict=True):
        found = fit.confidence(datasets, parameter)
        assert_allclose([row["errn"], row["errp"]], [found["errn"], found["errp"]], rtol=0.02)
    table = Table.read(tmp_path / "covariance.ecsv")
    covariance = covariance_at(datasets, free, np.array(ours["value"]), 0.01 * errors)
    assert_allclose([table[name] for name in free.names], covariance, rtol=2e-3)
    written = Models.read(tmp_path / "best.yaml").parameters.free_parameters
    assert_allclose(written.value, ours["value"], rtol=1e-12)
    assert_allclose([parameter.error for parameter in written], ours["error"], rtol=1e-12)


@pytest.fixture
def walk(data, tmp_path):
    """Runs the page's shell blocks in order; gives what they print."""
    script = "\n".join(re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.S))
    env = {**os.environ, "GAMMAPY_DATA": str(data), "PATH": f"{RELEASE}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_page_shows_what_its_commands_print(walk, tmp_path):
    shown = re.findall(r"```text\n(.*?)```", PAGE.read_text(), re.S)
    assert shown and all(block in walk for block in shown), walk
    assert all(
        (tmp_path / name).stat().st_size for name in re.findall(r"--plot (\S+\.png)", PAGE.read_text())
    )


def test_the_flare(walk, tmp_path):
    model = Models.read(tmp_path / "pks-best.yaml")
    datasets = load(sorted((tmp_path / "pks").glob("pha_*.fits")), model)
    options = {"energy_edges": [1, 2, 10] * u.TeV, "selection_optional": ["errn-errp", "ul", "scan"]}
    theirs = LightCurveEstimator(**options).run(datasets)
    ours = FluxPoints.read(tmp_path / "pks-runs.fits", format="lightcurve", reference_model=model[0])
    assert ours.norm.data.shape[:2] == (5, 2)
    assert_same_points(ours, theirs)
    for edge in ["time_min", "time_max"]:
        times = [getattr(points.geom.axes["time"], edge) for points in (ours, theirs)]
        assert np.abs((times[0] - times[1]).sec).max() < 1e-3
