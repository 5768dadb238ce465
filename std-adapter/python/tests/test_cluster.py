"""Runs `cluster_cases.py` in a network namespace that has only loopback."""

import os
from pathlib import Path

import pytest
from isolation import run_python_on_loopback


@pytest.mark.parametrize("engine", ["dask", "ray"])
def test_a_cluster_gives_one_machines_results(data, engine):
    here = Path(__file__).parent
    cases = ["-m", "pytest", "--quiet", "-x", here / "cluster_cases.py", "-k", engine]
    path = os.pathsep.join(filter(None, [str(here), os.environ.get("PYTHONPATH")]))
    assert "skipped" not in run_python_on_loopback(*cases, env=os.environ | {"PYTHONPATH": path})
