"""Whole analyses from a configuration, as whole processes."""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from gammapy_analysis import CONFIGS, MODELS
from harness import RELEASE, ROOT, Row, timed


def whole(kind: str, target: float) -> Row:
    def output(words: list[Any]) -> str:
        return subprocess.check_output(words, stderr=subprocess.DEVNULL, text=True)

    with tempfile.TemporaryDirectory() as folder:
        config, model = Path(folder) / "config.yaml", Path(folder) / "crab.yaml"
        model.write_text(MODELS[kind])
        config.write_text(CONFIGS[kind])
        command = [RELEASE / "gammakit", "analysis", config, "--model", model, "--format", "csv"]
        script = [sys.executable, ROOT / "tests/peers/gammapy_analysis.py", config, model]
        ours, theirs = timed(lambda: output(command), 21), timed(lambda: output(script), 1)

    ours.result = [float(row["dnde"]) for row in csv.DictReader(ours.result.splitlines())]
    found = json.loads(theirs.result)
    theirs.result = found["dnde"]
    title = f"`analysis` of four runs to a fit and flux points, {kind.upper()}, whole process"
    return Row(title, "Gammapy", target, ours, theirs, 0, 0.3 * np.array(found["dnde_err"]))


def analysis_1d() -> Row:
    return whole("1d", 300)


def analysis_3d() -> Row:
    return whole("3d", 150)


BENCHMARKS = [analysis_1d, analysis_3d]
