"""Threads, forks, signals and the program. What could hang or abort runs in a process of its own."""

import importlib.metadata
import inspect
import shutil
import subprocess
import sys
import sysconfig
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import gammakit as gk

# A TS map that would take hours.
ENDLESS = """
import numpy as np, gammakit as gk
geom = gk.Geom.create("0 0", "10 deg", "0.02 deg", energy="1 TeV:10 TeV:1")
true = gk.Geom.create("0 0", "10 deg", "0.02 deg", energy_true="1 TeV:10 TeV:1")
ones = np.ones(geom.shape)
counts, exposure = gk.Map(geom, 7 * ones), gk.Map(true, 1e12 * ones, "cm2 s")
cube = gk.Cube(counts, background=counts, exposure=exposure)
kernel = gk.Models.source("wide").with_spatial("gauss", "0 0", sigma="2 deg")
def endless():
    gk.ts_map(cube, kernel_model=kernel, kernel_width="10 deg", selection_optional="all")
def quick():
    return float(cube.counts.smooth("0.1 deg").data.mean())
"""


def run_script(*parts):
    script = "".join(map(textwrap.dedent, parts))
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_ctrl_c_stops_the_work_while_other_threads_run():
    """The signal comes from a Python thread, which could not run if the GIL were held."""
    printed = run_script(
        ENDLESS,
        """
        import os, signal, threading, time
        # A shell's background job starts with the signal ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            endless()
        except KeyboardInterrupt:
            print("stopped")
        def is_busy(task):
            return task != str(os.getpid()) and open(f"/proc/self/task/{task}/stat").read().split()[2] == "R"
        while any(map(is_busy, os.listdir("/proc/self/task"))):
            time.sleep(0.1)
        print(round(quick(), 3))
        """,
    )
    assert printed == ["stopped", "7.0"]


def test_a_forked_child_works_while_its_parent_is_busy():
    printed = run_script(
        ENDLESS,
        """
        import multiprocessing, threading, time
        quick()
        threading.Thread(target=endless, daemon=True).start()
        time.sleep(0.5)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(*(round(job.get(), 3) for job in [pool.apply_async(quick) for _ in range(3)]))
        """,
    )
    assert printed == ["7.0"] * 3


def test_the_interpreter_exits_while_threads_are_at_work():
    printed = run_script(
        ENDLESS,
        """
        import threading, time
        def again_and_again():
            while True:
                cube.table
        for work in (endless, again_and_again, again_and_again):
            threading.Thread(target=work, daemon=True).start()
        time.sleep(0.5)
        print("done")
        """,
    )
    assert printed == ["done"]


def test_threads_that_share_objects_get_one_threads_results(cube, sky_model, spectra, source):
    barrier = threading.Barrier(6)

    def analyse(n_jobs):
        maps = gk.ts_map(cube, kernel_width="0.3 deg", n_jobs=n_jobs)
        return (
            gk.fit(cube, sky_model).total_stat,
            gk.fit(spectra, source).total_stat,
            maps["ts"].data.tobytes(),
        )

    def together(index):
        barrier.wait()
        return analyse([None, 1, 2][index % 3])

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(together, range(12))) == [analyse(1)] * 12


def test_the_program_is_installed_and_starts_without_astropy(tmp_path):
    program = shutil.which("gammakit", path=sysconfig.get_path("scripts"))
    assert gk.__version__ == importlib.metadata.version("gammakit")
    assert subprocess.check_output([program, "--version"], text=True).split() == ["gammakit", gk.__version__]
    for arguments, status in [
        (["sensitivity"], 0),
        (["sensitivity", tmp_path / "no.fits"], 1),
        (["--no"], 2),
    ]:
        assert subprocess.run([program, *arguments], capture_output=True).returncode == status
    assert run_script("import sys, gammakit.__main__; print('astropy' in sys.modules)") == ["False"]


def test_only_compat_needs_gammapy():
    printed = run_script(
        """
        import sys
        sys.modules.update(dict.fromkeys(["gammapy", "regions", "scipy", "ray", "distributed"]))
        import gammakit as gk
        print(len(gk.Planner().sensitivity("1 h")))
        try:
            import gammakit.compat
        except ImportError as error:
            print("gammakit[compat]" in str(error))
        """
    )
    assert printed == ["20", "True"]


@pytest.mark.parametrize("name", gk.__all__)
def test_every_public_name_has_a_docstring(name):
    public = getattr(gk, name)
    members = vars(public).items() if inspect.isclass(public) else []
    for one in [public, *(getattr(public, key) for key, _ in members if not key.startswith("_"))]:
        assert inspect.getdoc(one), one
