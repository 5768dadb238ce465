"""The blind search, on the public H.E.S.S. runs."""

import json

import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

import gammakit as gk

CRAB = SkyCoord(83.6333, 22.0145, unit="deg")
EMPTY_SKY = [20275, 20561, 20734, 21753, 21851, 22997, 25345, 26077, 26791, 26850, 27121, 28341, 29024]
EMPTY_SKY += [29177, 29526]


def runs(data, numbers):
    return [data / f"hess-dl3-dr1/data/hess_dl3_dr1_obs_id_{number:06}.fits.gz" for number in numbers]


def test_the_crab_is_found_in_each_of_its_runs(data, tmp_path):
    found = gk.search(runs(data, [23523, 23526, 23559, 23592]), notices=tmp_path, index=2.63)
    assert list(found["run"]) == ["23523", "23526", "23559", "23592"]
    assert SkyCoord(found["ra"], found["dec"]).separation(CRAB).max() < 0.05 * u.deg

    # The power law of Aharonian et al. (2006) has 3.45e-11 at 1 TeV, with a systematic error of 20%.
    at_one_tev = 1.63 * found["flux"].to_value("cm-2 s-1") * found["e_min"].to_value("TeV") ** 1.63
    assert at_one_tev.mean() == pytest.approx(3.45e-11, rel=0.3)

    notice = json.loads((tmp_path / "23523-1.json").read_text())
    assert notice["trigger_time"] == found["time"][0].isot + "Z" and notice["mission"] == "HESS"
    with pytest.raises(FileExistsError):
        gk.search(runs(data, [23523]), notices=tmp_path)


def test_empty_sky_and_a_known_source_raise_nothing(data):
    found = gk.search(runs(data, [*EMPTY_SKY, 23523]), exclude="icrs;point(83.633,22.0145)")
    assert len(found) == 0 and found.meta["N_RUNS"] == 16
