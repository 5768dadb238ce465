import io
import os
import subprocess
from pathlib import Path

import pytest
from astropy.table import Table

os.environ["GAMMAKIT_CONVENTIONS"] = "gammapy"
RELEASE = Path(__file__).parents[2] / "target/release"


@pytest.fixture
def gammakit(tmp_path):
    """Runs the program in the test's folder, and gives the table that it printed, if any."""

    def run(*words, table=False):
        command = [RELEASE / "gammakit", *map(str, words), *(["--format", "ecsv"] if table else [])]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return Table.read(io.BytesIO(done.stdout.encode()), format="ascii.ecsv") if table else None

    return run


@pytest.fixture
def fitsverify():
    def verify(path):
        report = subprocess.run(["fitsverify", "-e", path], capture_output=True, text=True)
        assert "and 0 error(s)" in report.stdout, report.stderr

    return verify


@pytest.fixture
def data():
    if not os.environ.get("GAMMAPY_DATA"):
        pytest.skip("needs $GAMMAPY_DATA")
    return Path(os.environ["GAMMAPY_DATA"]).resolve()
