"""The sensitivity curve and its solver."""

import csv
import json
import subprocess
import sys
from typing import Any

import numpy as np
from gammapy.irf import load_irf_dict_from_file
from gammapy_sensitivity import TUTORIAL, sensitivity
from harness import DATA, RELEASE, ROOT, Row, peak_mib, timed, workload
from pyirf.sensitivity import relative_sensitivity

CTA = DATA / "cta-1dc/caldb/data/cta/1dc/bcf/South_z20_50h/irf_file.fits"


def process() -> Row:
    flags = "--livetime 5h --n-sigma 3 --gamma-min 5 --bkg-syst 0.1 --format csv".split()
    command = [RELEASE / "gammakit", "sensitivity", CTA, *flags]
    script = [sys.executable, ROOT / "tests/peers/gammapy_sensitivity.py", CTA]

    def output(words: list[Any]) -> str:
        return subprocess.check_output(words, stderr=subprocess.DEVNULL, text=True)

    ours, theirs = timed(lambda: output(command), 101), timed(lambda: output(script), 3)
    ours.result = [float(row["e2dnde"]) for row in csv.DictReader(ours.result.splitlines())]
    theirs.result = json.loads(theirs.result)
    memory = f"{peak_mib(command):.0f} MiB against {peak_mib(script):.0f} MiB"
    return Row("Sensitivity curve, whole process", "Gammapy", 600, ours, theirs, 1e-4, note=memory)


def curve() -> Row:
    irfs = load_irf_dict_from_file(CTA)
    theirs = timed(lambda: sensitivity(irfs, 5, 0.5, None, (0.03, 30, 20), **TUTORIAL)["e2dnde"])
    return Row("Sensitivity curve, responses loaded", "Gammapy", 2000, workload("curve"), theirs, 1e-4)


def solver() -> Row:
    n_off = np.geomspace(0.1, 1e5, 1000)
    # With a signal of one count and no floors, pyirf's relative sensitivity is the excess.
    floors = {"min_signal_events": 0, "min_excess_over_background": 0}
    theirs = timed(lambda: relative_sensitivity(0.2 * n_off + 1, n_off, 0.2, **floors))
    return Row(
        "Li & Ma excess, 1,000 off counts", "pyirf", 2000, workload("solver", n_off=n_off), theirs, 1e-6
    )


BENCHMARKS = [process, curve, solver]
