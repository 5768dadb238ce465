"""Ctrl-C stops each kind of long call, in a process of its own."""

import pytest
from test_interpreter import run_script

SETUP = """
import os, signal, threading, time
import astropy.units as u, numpy as np, gammakit as gk
turn = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
sky = gk.Geom.create("0 0", "20 deg", "0.005 deg")
"""
# Each would take many seconds. The work is measured in CPU time, so that a busy machine does not matter.
CALLS = {
    "many shapes": """
        rings = "icrs;" + ";".join(f"annulus(0,0,{9 + at / 1e4},{9.00001 + at / 1e4})" for at in range(2000))
        call = lambda: sky.region_mask(rings)
    """,
    "many vertices": """
        corners = ",".join(f"{10 + 9 * np.cos(at):.5f},{9 * np.sin(at):.5f}" for at in turn)
        call = lambda: sky.region_mask(f"icrs;polygon({corners})")
    """,
    "a wide shape": """
        geom = gk.Geom.create("0 0", "10 deg", "0.01 deg", energy="1 TeV:9 TeV:1")
        true = gk.Geom.create("0 0", "10 deg", "0.01 deg", energy_true="1 TeV:9 TeV:1")
        cube = gk.Cube(gk.Map(geom), exposure=gk.Map(true, np.ones(true.shape), "cm2 s"))
        models = gk.Models.source("wide").with_spatial("gauss-general", "0 0", r_0="2 deg", e=0.5)
        call = lambda: [cube.npred(models) for _ in range(1000)]
    """,
    "many pixels": """
        noise = gk.Map(sky, np.random.default_rng(1).random(sky.shape, np.float32))
        call = lambda: [noise.find_peaks(0, "0.3 deg") for _ in range(100)]
    """,
    "many energies": """
        energies, source = np.linspace(1, 9, 20_000_000) * u.TeV, gk.Models.source("crab")
        call = lambda: [source.dnde(energies) for _ in range(100)]
    """,
    "a track": """
        hess = gk.Observatory("hess")
        call = lambda: [hess.track("0 0", "2020-01-01", "2020-12-01", step="30 s") for _ in range(100)]
    """,
    "sensitivities": """
        planner = gk.Planner(radius="optimal")
        call = lambda: planner.sensitivity(np.arange(1, 100_000) * u.h)
    """,
}
INTERRUPT = """
def interrupt():
    while time.process_time() < began + 1:
        time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGINT)
    sent = time.process_time()
    while time.process_time() < sent + 2:
        time.sleep(0.02)
    os._exit(1)
signal.signal(signal.SIGINT, signal.default_int_handler)
began = time.process_time()
threading.Thread(target=interrupt, daemon=True).start()
try:
    call()
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_stops(name):
    assert run_script(SETUP, CALLS[name], INTERRUPT) == ["stopped"]


def test_a_mask_needs_no_more_memory_than_itself():
    script = """
    import resource, gammakit as gk
    sky = gk.Geom.create("0 0", "150 deg", "0.004 deg")
    resource.setrlimit(resource.RLIMIT_DATA, (5 << 29, 5 << 29))
    print(sky.region_mask("icrs;circle(0,0,1)")[18750, 18500:19000].all())
    """
    assert run_script(
        "import os; os.environ['RAYON_NUM_THREADS'] = os.environ['OPENBLAS_NUM_THREADS'] = '2'", script
    ) == ["True"]
