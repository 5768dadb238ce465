"""Timing for the benchmarks. Each side's time is the median of its runs, after one to warm up."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "target/release"
DATA = Path(os.environ["GAMMAPY_DATA"])


@dataclass
class Timed:
    seconds: float
    result: Any
    peak_mib: float = float("nan")


@dataclass
class Row:
    """One workload on both sides. The results must agree within `rtol` of each value plus `atol`."""

    title: str
    peer: str
    target: float
    ours: Timed
    theirs: Timed
    rtol: float
    atol: Any = 0.0
    note: str = ""
    # Set where `rtol` bounds the RMS of the differences, as a part of the result's own.
    by_rms: bool = False


def timed(work: Callable[[], Any], runs: int = 5) -> Timed:
    result, times = work(), []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return Timed(statistics.median(times), result)


def workload(name: str, **inputs: Any) -> Timed:
    """Runs one of gammakit's workloads, which times itself, on these arrays."""
    with tempfile.TemporaryDirectory() as folder:
        for key, array in inputs.items():
            np.asarray(array, dtype="<f8").tofile(f"{folder}/{key}.f64")
        seconds, peak = output_and_peak_mib([RELEASE / "workloads", name, folder])
        return Timed(float(seconds), np.fromfile(f"{folder}/result.f64", dtype="<f8"), peak)


def peak_mib(command: list[Any]) -> float:
    return output_and_peak_mib(command)[1]


def output_and_peak_mib(command: list[Any]) -> tuple[bytes, float]:
    """What a command prints, and its peak resident memory, from GNU time."""
    done = subprocess.run(["time", "--format=%M", *command], capture_output=True, check=True)
    return done.stdout, int(done.stderr.split()[-1]) / 1024
