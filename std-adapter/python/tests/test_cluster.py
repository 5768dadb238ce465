"""Runs `cluster_cases.py` in a network namespace that has only loopback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("engine", ["dask", "ray"])
def test_a_cluster_gives_one_machines_results(data, engine):
    here = Path(__file__).parent
    namespace = ["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-root-user"])]
    cases = [sys.executable, "-m", "pytest", "--quiet", "-x", here / "cluster_cases.py", "-k", engine]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(here), os.environ.get("PYTHONPATH")]))
    }
    done = subprocess.run([*namespace, *cases], capture_output=True, text=True, env=environment, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "skipped" not in done.stdout
