import pickle
import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from conftest import CRAB

import gammakit as gk

START = Time("2027-01-08T22:00")


def li_ma(n_on, n_off, alpha):
    """Li & Ma (1983), eq. 17."""
    total = n_on + n_off
    return np.sqrt(
        2 * (n_on * np.log((1 + alpha) / alpha * n_on / total) + n_off * np.log((1 + alpha) * n_off / total))
    )


def test_significance_is_that_of_li_and_ma():
    n_on = np.array([130, 200, 1000])
    table = gk.significance(n_on, 500, 0.2)
    assert np.allclose(table["sqrt_ts"], li_ma(n_on, 500, 0.2))
    assert gk.significance(20, background=10)["sqrt_ts"][0] == pytest.approx(
        np.sqrt(2 * (20 * np.log(2) - 10))
    )


def test_a_sensitivity_meets_its_criterion(planner):
    table = planner.sensitivity(3000 * u.min)
    assert table["e2dnde"].unit == u.Unit("erg cm-2 s-1")
    limited = table[table["criterion"] == "significance"]
    assert len(limited) > 5
    assert np.allclose(li_ma(limited["excess"] + limited["background"], limited["background"] / 0.2, 0.2), 5)
    assert np.array_equal(pickle.loads(pickle.dumps(planner)).sensitivity("50 h")["e2dnde"], table["e2dnde"])
    assert len(planner.sensitivity(["5 h", "50 h"], integral=True)) == 30


def test_a_source_is_detected_when_it_reaches_five_sigma(planner, source):
    faint = source.with_parameter("amplitude", "3e-12 cm-2 s-1 TeV-1")
    (row,) = planner.time_to_detection(faint)
    assert li_ma(row["excess"] + row["background"], row["background"] / 0.2, 0.2) == pytest.approx(5)

    fading = source.with_temporal("exp-decay", t0="10 min", t_ref=START)
    times = planner.time_to_detection(fading, delay=[1, 10] * u.min)["livetime"]
    assert 0 < times[0] < times[1] < np.inf * u.s


def test_altitudes_are_astropys():
    observatory = pickle.loads(pickle.dumps(gk.Observatory("hess")))
    track = observatory.track(CRAB, "2024-01-08", step="1 h")
    with iers.conf.set_temp("auto_download", False):
        seen = SkyCoord(CRAB, unit="deg").transform_to(
            AltAz(obstime=track["time"], location=observatory.location)
        )
    assert abs(track["altitude"] - seen.alt).max() < 0.01 * u.deg

    (window,) = gk.Observatory(observatory.location, min_altitude=35 * u.deg).windows(CRAB, "2024-01-08")
    edge = observatory.track(CRAB, window["time_max"], window["time_max"] + 1 * u.s)
    assert abs(edge["altitude"][0] - 35 * u.deg) < 0.01 * u.deg
    assert observatory.hours_by_month(CRAB, 2027)["observable_hours"][5] == 0


def test_a_night_ranks_the_brighter_target_first(source, tmp_path):
    files = [tmp_path / f"z{zenith}.fits" for zenith in (20, 60)]
    for file in files:
        subprocess.run(
            [sys.executable, "-m", "gammakit", "demo-irf", "--zenith", f"{file.stem[1:]}deg", "-o", file],
            check=True,
        )
    faint = gk.Models.source("faint", index=2.5, amplitude="3e-12 cm-2 s-1 TeV-1").with_spatial("point", CRAB)
    night = (gk.Observatory("hess"), faint + source.with_spatial("point", CRAB), "2027-01-08")
    planner = gk.Planner(*files)
    assert list(planner.night(*night)["name"]) == ["crab", "faint"]
    assert b"faint" in planner.plot_night(*night).to_bytes("svg")

    low, middle, high = (
        gk.Planner(*files, zenith=zenith * u.deg).sensitivity("5 h")["e2dnde"][6] for zenith in (20, 45, 60)
    )
    assert low < middle < high


def test_figures_of_a_planner(planner):
    for figure in (
        planner.plot_sensitivity(["5 h", "50 h"]),
        planner.plot_response(),
        gk.Observatory("magic").plot(CRAB, START),
    ):
        assert figure.to_bytes("svg").count(b"<path") > 3
    assert "area" in planner.response([0.5, 1] * u.deg).colnames


def test_the_monitor_counts_alerts_and_pickles(planner, source):
    position = SkyCoord(CRAB, unit="deg")
    pointing = position.directional_offset_by(0 * u.deg, 0.7 * u.deg)
    opposite = position.directional_offset_by(0 * u.deg, 1.4 * u.deg)
    monitor = gk.Monitor(planner, source, pointing=pointing, position=position, start=START)

    def events(at, seconds):
        return (
            START + seconds * u.s,
            np.full(len(seconds), 2000) * u.GeV,
            SkyCoord([at] * len(seconds)).galactic,
        )

    assert len(monitor.push(*events(opposite, np.arange(0, 100, 10.0)))) == 0
    monitor = pickle.loads(pickle.dumps(monitor))
    alerts = [
        *monitor.push(*events(position, np.arange(100, 130, 1.0))),
        *monitor.advance_to(START + 130 * u.s),
    ]
    assert 100 < (alerts[0]["time"] - START).sec <= 130 and monitor.is_flaring

    (report,) = monitor.report
    assert (report["n_on"], report["n_off"], report["status"], monitor.health["events"]) == (
        30,
        10,
        "detected",
        40,
    )
    assert report["sqrt_ts"] == pytest.approx(li_ma(30, 10, 0.2))
    assert u.isclose(report["livetime"], 130 * u.s)
