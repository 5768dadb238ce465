"""Ray and Dask with two worker processes each. `test_cluster.py` starts this in its own network."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from conftest import CRAB, timed_spectra
from isolation import require_only_loopback

import gammakit as gk

EXCLUDE = "icrs;circle(83.633,22.014,0.4)"


@pytest.fixture(scope="module", autouse=True)
def only_loopback():
    require_only_loopback()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    os.environ["CLUSTER_TEST_FOLDER"] = str(made := tmp_path_factory.mktemp("cluster"))
    return made


@pytest.fixture(scope="module", params=["dask", "ray"])
def backend(request, folder):
    if request.param == "ray":
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        import ray

        hook = {"worker_process_setup_hook": "cluster_worker.watch"}
        ray.init(
            address="local",
            num_cpus=2,
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
            runtime_env=hook,
        )
        yield "ray"
        ray.shutdown()
        return

    import dask
    from distributed import Client, LocalCluster

    # After this time Dask gives up on a killed worker's place, if its successor is down just then.
    dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, preload=["cluster_worker"], **options) as cluster:
        with Client(cluster) as client:
            yield client


def on_both(backend, folder, work, n_tasks):
    """One machine's result and warnings, then those of a cluster that loses a worker midway."""
    (folder / "tasks").write_text("")
    (folder / "kill").touch()
    outcomes = []
    for where in (None, backend):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = work(where)
        outcomes.append((result, [str(one.message) for one in caught if one.category is gk.GammakitWarning]))

    workers = (folder / "tasks").read_text().split()
    assert not (folder / "kill").exists(), "no worker was killed"
    assert len(workers) > n_tasks and len(set(workers) - {str(os.getpid())}) >= 2
    assert outcomes[0][1] == outcomes[1][1]
    return outcomes[0][0], outcomes[1][0]


def assert_equal_points(here, there):
    first, second = here.to_table(), there.to_table()
    assert (first.colnames, first.meta) == (second.colnames, second.meta)
    for name in first.colnames:
        np.testing.assert_array_equal(
            *(getattr(table[name], "mjd", table[name]) for table in (first, second)), name
        )


@pytest.mark.parametrize("background", ["fit", "ring"])
def test_a_stacked_cube(backend, folder, data, background, tmp_path):
    """One run is there twice and one is damaged, and neither may count."""
    runs = sorted(data.glob("hess-dl3-dr1/data/*_023*"))
    shutil.copy(runs[0], tmp_path / "again.fits.gz")
    (tmp_path / "cut.fits.gz").write_bytes(runs[1].read_bytes()[:50_000])
    runs += [tmp_path / "again.fits.gz", tmp_path / "cut.fits.gz"]
    geom = gk.Geom.create(CRAB, "3 deg", "0.04 deg", energy="0.5 TeV:20 TeV:6")

    def work(where):
        return gk.make_cube(runs, geom, background=background, exclude=EXCLUDE, parallel_backend=where)

    here, there = on_both(backend, folder, work, 6)
    assert here.livetime == there.livetime == gk.make_cube(runs[:4], geom).livetime
    for name in ("counts", "background", "exposure", "psf", "edisp", "mask_safe"):
        np.testing.assert_array_equal(getattr(here, name).data, getattr(there, name).data, name)


def test_spectra_in_time_bins_and_their_light_curve(backend, folder, data, source):
    def extract(where):
        runs, region = data / "hess-dl3-dr1", "icrs;circle(329.717,-30.226,0.11)"
        return gk.make_spectra(runs, region, "0.5 TeV:10 TeV:8", time_bin="20 min", parallel_backend=where)

    here, there = on_both(backend, folder, extract, 5)
    assert len(here) > 5
    for first, second in zip(here, there, strict=True):
        assert first.name == second.name and np.array_equal(first.gti.mjd, second.gti.mjd)
        for name in ("counts", "exposure", "edisp", "mask_safe"):
            np.testing.assert_array_equal(getattr(first, name), getattr(second, name), name)

    def estimate(where):
        return gk.light_curve(
            here, source, "0.7 TeV:10 TeV:2", selection_optional="all", parallel_backend=where
        )

    assert_equal_points(*on_both(backend, folder, estimate, len(here)))


def test_flux_points_and_their_errors(backend, folder, cube, sky_model, spectra):
    def work(where):
        edges = [0.3, 1, 2.2, 4.6, 10, 20, 100, 200] * u.TeV
        return gk.flux_points([cube, *spectra], sky_model, edges, reoptimize=True, parallel_backend=where)

    assert_equal_points(*on_both(backend, folder, work, 7))

    def law(index, amplitude):
        values = {"index": index, "amplitude": amplitude, "reference": 1}
        return {
            "type": "pl",
            "parameters": [{"name": name, "value": value} for name, value in values.items()],
        }

    # A spectrum that changes its sign is no reference for a flux.
    spectral = {
        "type": "CompoundSpectralModel",
        "operator": "sub",
        "model1": law(2, 1e-12),
        "model2": law(1, 3e-13),
    }
    crossing = gk.Models({"components": [{"name": "crab", "type": "SkyModel", "spectral": spectral}]})
    with pytest.raises(ValueError, match="negative counts"):
        gk.flux_points(spectra, crossing, "1 TeV:10 TeV:2", parallel_backend=backend)


def test_an_audit_and_a_comparison(backend, folder, spectra, source):
    def audit(where):
        return gk.audit(spectra, source, trials=6, null_trials=4, seed=2, parallel_backend=where)

    here, there = on_both(backend, folder, audit, 10)
    assert here.verdict == there.verdict
    for name, table in here.tables.items():
        assert table.pformat(max_width=-1) == there.tables[name].pformat(max_width=-1), name

    def compare(where):
        rivals = [source, gk.Models.source("crab", "lp", amplitude="3e-11 cm-2 s-1 TeV-1")]
        return gk.compare(spectra, rivals, simulate=True, trials=8, parallel_backend=where)

    here, there = on_both(backend, folder, compare, 8)
    assert here.verdict == there.verdict and here.table["trials"][1] == 8


def test_a_ts_map_in_tiles(backend, folder, data):
    survey = gk.read_datasets(data / "fermi-3fhl-gc/fermi-3fhl-gc.fits.gz")
    options = {
        "kernel_width": "1 deg",
        "energy": [10, 50, 2000] * u.GeV,
        "selection_optional": "ul",
        "tile_side": 90,
    }
    here, there = on_both(
        backend, folder, lambda where: gk.ts_map(survey, parallel_backend=where, **options), 15
    )
    for name in ("ts", "flux", "flux_errn", "flux_ul"):
        np.testing.assert_array_equal(here[name].data, there[name].data, name)


def test_gammapys_estimators(backend, folder, data):
    from gammapy.datasets import MapDataset
    from gammapy.modeling.models import PowerLawSpectralModel, SkyModel

    from gammakit import compat

    spectra = timed_spectra(data)
    spectra.models = SkyModel(PowerLawSpectralModel(index=2.6, amplitude="4e-11 cm-2 s-1 TeV-1"))
    edges = np.geomspace(1, 30, 7) * u.TeV
    for kind, datasets, options, n_tasks in [
        (compat.FluxPointsEstimator, spectra, {"energy_edges": edges, "selection_optional": "all"}, 6),
        (compat.LightCurveEstimator, spectra, {"energy_edges": edges[::3]}, 4),
        (
            compat.TSMapEstimator,
            MapDataset.read(data / "fermi-3fhl-gc/fermi-3fhl-gc.fits.gz"),
            {"kernel_width": "1 deg"},
            8,
        ),
    ]:

        def work(where, kind=kind, datasets=datasets, options=options):
            return kind(parallel_backend=where, **options).copy().run(datasets)

        here, there = on_both(backend, folder, work, n_tasks)
        for name in here.available_quantities:
            np.testing.assert_array_equal(here[name].data, there[name].data, name)


def test_a_dask_cluster_without_workers_says_so(spectra, source, monkeypatch):
    from distributed import Client

    monkeypatch.setattr(gk._cluster, "_PATIENCE_SECONDS", 0.1)
    with Client(n_workers=0, host="127.0.0.1", dashboard_address=None) as client, warnings.catch_warnings():
        warnings.simplefilter("error", gk.GammakitWarning)
        with pytest.raises(gk.GammakitWarning, match="has no worker"):
            gk.flux_points(spectra, source, "1 TeV:9 TeV:3", parallel_backend=client)


def test_ray_is_started_if_it_is_not_running(spectra, source, monkeypatch):
    """The cluster that `ray start` has left is not ours, and no `n_jobs` limits a later call."""
    import ray

    ray.shutdown()
    # A socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("RAY_TMPDIR", folder)
        monkeypatch.delenv("RAY_ADDRESS", raising=False)
        start = "start --head --block --num-cpus=0 --node-ip-address=127.0.0.1 --include-dashboard=false"
        command = [sys.executable, "-m", "ray.scripts.scripts", *start.split(), "--disable-usage-stats"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as other:
            try:
                while not list(Path(folder).glob("ray/ray_current_cluster")):
                    assert other.poll() is None
                    time.sleep(0.2)
                here = gk.flux_points(spectra, source, "1 TeV:9 TeV:3")
                for n_jobs in (1, 2):
                    there = gk.flux_points(
                        spectra, source, "1 TeV:9 TeV:3", parallel_backend="ray", n_jobs=n_jobs
                    )
                    assert_equal_points(here, there)
                assert ray.cluster_resources()["CPU"] >= min(2, len(os.sched_getaffinity(0)))
            finally:
                ray.shutdown()
                other.terminate()
