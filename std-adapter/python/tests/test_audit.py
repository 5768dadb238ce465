"""Audits and comparisons."""

import math
import os
import signal
import threading

import astropy.units as u
import numpy as np
import pytest

import gammakit as gk


def test_an_audit_has_tables_a_verdict_and_a_page(spectra, source, tmp_path):
    found = gk.audit(spectra, source, trials=20, energy="1 TeV:10 TeV:2", area_scale=20 * u.percent)
    fitted = gk.fit(spectra, source)
    np.testing.assert_allclose(found.table["value"][:2], fitted.table["value"])
    assert list(found.table["parameter"]) == ["index", "amplitude", "dnde_1", "dnde_2"]
    shift = found.tables["systematics"]["area_scale"][2] / found.table["value"][1]
    assert shift == pytest.approx(1 / 1.2 - 1, rel=1e-3)
    assert found.tables["detection"]["ts"][0] == pytest.approx(fitted.source_table()["ts"][0])
    assert not found.is_trusted and "100 trials or more" in found.verdict in str(found)
    assert len(found.flux_points.to_table()) == 2

    found.write(tmp_path / "audit.html")
    assert "Audit of crab" in (tmp_path / "audit.html").read_text()
    with pytest.raises(FileExistsError):
        found.write(tmp_path / "audit.html")


def test_threads_do_not_change_an_audit_of_a_cube(cube, sky_model):
    options = {"trials": 2, "energy_scale": 0, "area_scale": 0, "background_scale": 0}
    one, two = (gk.audit(cube, sky_model, n_jobs=n_jobs, **options).table for n_jobs in (1, 2))
    np.testing.assert_array_equal(one["bias"], two["bias"])


def test_a_comparison_names_its_models(spectra, source):
    curved = gk.Models.source("crab", "lp", amplitude="3e-11 cm-2 s-1 TeV-1")
    found = gk.compare(spectra, {"straight": source, "curved": curved})
    assert list(found.models) == list(found.table["model"]) == ["straight", "curved"]
    assert found.table["p_value"][1] == pytest.approx(math.erfc(math.sqrt(found.table["ts"][1] / 2)))


def test_a_fit_has_tables_of_sources_and_datasets(spectra, source):
    result = gk.fit(spectra, source)
    row = result.source_table("1 TeV:10 TeV")[0]
    assert (row["flux"], row["flux_err"]) == result.flux("1 TeV:10 TeV")
    assert result.dataset_table()["stat"].sum() == pytest.approx(result.total_stat)


def test_bad_options_are_named(spectra, source):
    for name, value in [("trials", 1_000_001), ("energy_scale", 1.0)]:
        with pytest.raises(ValueError, match=name):
            gk.audit(spectra, source, **{name: value})


def test_ctrl_c_stops_the_trials(spectra, source):
    # A process that was started in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(1.0, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        gk.audit(spectra, source, trials=1_000_000)
