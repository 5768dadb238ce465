"""Rust, the program and Python: one name for each option, and one answer without any."""

import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from conftest import CRAB, keywords_of

import gammakit as gk

ROOT = Path(__file__).parents[3]
REGION = "icrs;circle(83.633,22.014,0.11)"


def program(*words, cwd=None):
    command = [sys.executable, "-m", "gammakit", *map(str, words)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


# These flags are older than the rule, and the manual shows both of their names.
OTHER_FLAGS = {"obs_ids": "obs-id", "n_runs": "runs", "selection_optional": "select", "models": "model"}


def test_an_option_has_one_name(planner, source, spectra, cube):
    where = {"runs": "none.fits"}
    points = {"datasets": spectra, "models": source, "energy": "1 TeV:10 TeV:1"}
    jobs = [
        ("extract", gk.make_spectra, where | {"region": REGION, "energy": "1 TeV:10 TeV:1"}),
        ("search", gk.search, where),
        ("cube make", gk.make_cube, where | {"geom": cube.geom}),
        ("cube excess", gk.excess_map, {"cubes": cube}),
        ("cube ts", gk.ts_map, {"cubes": cube}),
        ("fit", gk.fit, {"datasets": spectra, "models": source}),
        ("audit", gk.audit, {"datasets": spectra, "models": source}),
        ("compare", gk.compare, {"datasets": spectra, "models": [source, source]}),
        ("points estimate", gk.flux_points, points),
        ("points estimate", gk.light_curve, points),
        ("significance", gk.significance, {"n_on": 1, "background": 1}),
        ("sensitivity", gk.Planner, {}),
        ("sensitivity", planner.sensitivity, {}),
        ("detect-time", planner.time_to_detection, {"models": source}),
        ("simulate", planner.simulate, {"models": source}),
        ("visibility", gk.Observatory, {"site": "hess"}),
        ("map info", gk.Map.read, {"path": "none.fits"}),
        ("points variability", gk.flux_points(**points).variability, {}),
        ("points show", gk.FluxPoints.read, {"path": "none.fits"}),
    ]
    for command, call, inputs in jobs:
        # The refusal lists the fields of the Rust struct.
        with pytest.raises(TypeError, match="the options are") as refusal:
            call(**inputs, no_such_option=1)
        fields = set(str(refusal.value).partition("the options are ")[2].split(", "))
        assert not fields - keywords_of(call), f"{call.__qualname__} lacks them"

        flags = set(
            re.findall(r"(?m)^ +(?:-\w, )?--([a-z0-9-]+)", program(*command.split(), "--help").stdout)
        )
        for field in fields:
            flag = field.replace("_", "-")
            assert {flag, f"no-{flag}", OTHER_FLAGS.get(field)} & flags, f"{command} lacks --{flag}"


def test_each_setting_that_an_error_names_is_a_flag_or_a_keyword():
    sources = " ".join(path.read_text() for path in ROOT.glob("std-adapter/src/**/*.rs"))
    naming = r'(?:with_setting|about|Setting::to|Setting::switch|check::\w+)\(\s*"(\w+)"'
    named = set(re.findall(naming, sources))
    flags = set(re.findall(r"--(?:no-)?([a-z0-9-]+)", program("completions", "bash").stdout))
    assert len(named) > 50
    lacking = {name for name in named if not {name.replace("_", "-"), OTHER_FLAGS.get(name)} & flags}
    assert lacking <= keywords_of(gk.Monitor)


@pytest.fixture(scope="module")
def from_rust(data, tmp_path_factory):
    """The folder in which `tests/src/bin/jobs.rs` has left its results."""
    folder = tmp_path_factory.mktemp("rust")
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
    subprocess.run([target / "debug/jobs"], cwd=folder, check=True)
    return folder


def jobs_on(data, folder):
    """For each job, the program's words and the call in Python."""
    runs = [data / f"hess-dl3-dr1/data/hess_dl3_dr1_obs_id_0{run}.fits.gz" for run in (23523, 23526, 11111)]
    phas, cube = sorted(folder.glob("pha_*")), folder / "cube.fits"
    model, targets = data / "models/crab-pl.yaml", data / "models/crab-point.yaml"
    source, energy = gk.Models.read(model), "1TeV:30TeV:3"
    at, night = ["--at", "83.633,22.014"], ["--site", "hess", "--date", "2027-01-08"]
    pixels = [*at, "--width", "1deg", "--binsz", "0.05deg", "--energy", "1TeV:10TeV:2"]
    geom = gk.Geom.create(CRAB, "1deg", "0.05deg", energy="1TeV:10TeV:2")
    estimate = ["points", "estimate", *phas, "--model", model, "--energy", energy]
    return {
        "significance": (
            ["significance", "--n-on", 13, "--n-off", 40, "--alpha", 0.2],
            lambda: gk.significance(13, 40, 0.2),
        ),
        "model": (["model", "show", model], source.spectrum),
        "sensitivity": (["sensitivity"], lambda: gk.Planner().sensitivity()),
        "detect-time": (["detect-time", "--model", model], lambda: gk.Planner().time_to_detection(source)),
        "simulate": (
            ["simulate", "--model", model, "--seed", 1, "-o", "out"],
            lambda: gk.stack(gk.Planner().simulate(source, seed=1)).table,
        ),
        "visibility": (["visibility", *at, *night], lambda: gk.Observatory("hess").track(CRAB, "2027-01-08")),
        "plan": (
            ["plan", runs[0], "--targets", targets, *night],
            lambda: gk.Planner(runs[0]).night(gk.Observatory("hess"), targets, "2027-01-08"),
        ),
        "extract": (
            ["extract", *runs, "--region", REGION, "--energy", "1TeV:30TeV:12", "-o", "out", "--summary"],
            lambda: gk.make_spectra(runs, REGION, "1TeV:30TeV:12")[0].report["runs"],
        ),
        "fit": (["fit", *phas, "--model", model], lambda: gk.fit(gk.read_datasets(phas), source).table),
        "flux-points": (
            estimate,
            lambda: gk.flux_points(gk.read_datasets(phas), source, energy),
        ),
        "light-curve": (
            [*estimate, "--time", "run"],
            lambda: gk.light_curve(gk.read_datasets(phas), source, energy),
        ),
        "cube": (["cube", "make", *runs, *pixels], lambda: gk.make_cube(runs, geom)),
        "excess": (["cube", "excess", cube], lambda: gk.excess_map(gk.read_datasets(cube))),
        "ts": (["cube", "ts", cube], lambda: gk.ts_map(gk.read_datasets(cube))),
        "smooth": (
            ["map", "smooth", cube, "--hdu", "COUNTS", "--width", "0.1deg"],
            lambda: gk.Map.read(cube, hdu="COUNTS").smooth("0.1deg"),
        ),
    }


def numbers_of(result):
    """The numeric columns of a table, or the images of a file, by their names."""
    if isinstance(result, Path):
        with fits.open(result) as hdus:
            images = [hdu for hdu in hdus if hdu.is_image and hdu.data is not None]
            return {index: np.array(hdu.data, dtype=float) for index, hdu in enumerate(images)}
    plain = {name: one.mjd if isinstance(one, Time) else one for name, one in result.items()}
    arrays = {name: np.ma.asarray(getattr(one, "value", one)) for name, one in plain.items()}
    return {
        name: one.astype(float).filled(np.nan) for name, one in arrays.items() if one.dtype.kind in "biuf"
    }


@pytest.mark.parametrize(
    "job",
    """significance model sensitivity detect-time simulate visibility plan extract fit flux-points
    light-curve cube excess ts smooth""".split(),
)
def test_a_job_without_options_gives_one_answer(job, data, from_rust, tmp_path):
    words, call = jobs_on(data, from_rust)[job]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gk.GammakitWarning)
        in_python = call()

    if (from_rust / f"{job}.fits").exists():
        done = program(*words, "-o", "program.fits", cwd=tmp_path)
        in_python.write(tmp_path / "python.fits")
        results = [from_rust / f"{job}.fits", tmp_path / "program.fits", tmp_path / "python.fits"]
    else:
        done = program(*words, "--format", "ecsv", cwd=tmp_path)
        printed = Table.read(done.stdout, format="ascii.ecsv")
        tables = [Table.read(from_rust / f"{job}.ecsv"), printed, in_python]
        assert tables[0].colnames == printed.colnames
        results = [{name: table[name] for name in printed.colnames} for table in tables]

    expected, *others = map(numbers_of, results)
    assert expected and others[0].keys() == expected.keys()
    for found in others:
        for name, values in expected.items():
            np.testing.assert_allclose(found[name], values, rtol=1e-6, err_msg=name)

    causes = (from_rust / f"{job}.txt").read_text().splitlines()
    raised = [str(one.message) for one in caught if one.category is gk.GammakitWarning]
    for messages in (done.stderr.splitlines(), raised):
        assert len(messages) == len(causes), messages
        assert all(cause in message for cause, message in zip(causes, messages, strict=True)), messages
