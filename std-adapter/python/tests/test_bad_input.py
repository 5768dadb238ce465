import inspect
import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from conftest import CRAB, keywords_of

import gammakit as gk

GEOM = gk.Geom.create(CRAB, "1 deg", "0.1 deg", energy="1 TeV:10 TeV:2")
IMAGE = gk.Map(GEOM)
EXPOSURE = [1e14, 1e14] * u.cm**2 * u.s

CASES = [
    (u.UnitsError, "binsz has no unit", lambda: gk.Geom.create(CRAB, "1 deg", 0.1)),
    (u.UnitsError, "width is in TeV", lambda: IMAGE.smooth("1 TeV")),
    (u.UnitsError, "energy is in m", lambda: IMAGE.at(CRAB, energy=[1] * u.m)),
    (u.UnitsError, "amplitude has no unit", lambda: gk.Models.source("a", amplitude=1e-12)),
    (u.UnitsError, "amplitude", lambda: gk.Models.source("a", amplitude="1 deg")),
    (
        u.UnitsError,
        "exposure is in s",
        lambda: gk.Spectrum("1TeV:9TeV:2", [1, 2], background=1, exposure=1 * u.s, livetime="1 h"),
    ),
    (u.UnitsError, "data is in s", lambda: gk.Map(GEOM, np.ones(GEOM.shape) * u.s, "m")),
    (ValueError, r"data has the shape \(3,\)", lambda: gk.Map(GEOM, np.ones(3))),
    (
        ValueError,
        r"counts has the shape \(3,\)",
        lambda: gk.Spectrum("1TeV:9TeV:2", [1, 2, 3], background=1, exposure=EXPOSURE, livetime="1 h"),
    ),
    (
        ValueError,
        "counts is NaN",
        lambda: gk.Spectrum("1TeV:9TeV:2", [1, np.nan], background=1, exposure=EXPOSURE, livetime="1 h"),
    ),
    (
        ValueError,
        r"position \(2,\), energy \(3,\)",
        lambda: IMAGE.at(SkyCoord([1, 2], [1, 2], unit="deg"), energy=[1, 2, 3] * u.TeV),
    ),
    (ValueError, "center must be one", lambda: IMAGE.cutout(SkyCoord([1, 2], [1, 2], unit="deg"), "1 deg")),
    (ValueError, "center is '5:34:32 22:00:52'", lambda: IMAGE.cutout("5:34:32 22:00:52", "1 deg")),
    (ValueError, "energy must be two or more", lambda: gk.Geom.healpix(4, energy=[3, 1] * u.TeV)),
    (ValueError, "kernel: 'gaus' is not known", lambda: IMAGE.smooth("1 deg", "gaus")),
    (ValueError, "indx", lambda: gk.Models.source("a", indx=2)),
    (ValueError, "date is 'tonight'", lambda: gk.Observatory("hess").windows(CRAB, "tonight")),
    (ValueError, r"n_on \(2,\), n_off \(3,\)", lambda: gk.significance([1, 2], [1, 2, 3], 0.2)),
    (ValueError, "containment: it is 68", lambda: gk.Planner(containment=68)),
    (ValueError, "min is 3, above max", lambda: gk.Models.source("a").with_parameter("index", min=3, max=1)),
    (
        ValueError,
        "frame is 'galactic'",
        lambda: gk.Models.source("a").with_spatial("point", CRAB, frame="galactic"),
    ),
    (ValueError, "no bin of the axis energy", lambda: IMAGE.resample_energy("100 TeV:200 TeV:1")),
    (
        ValueError,
        "gti has a pair that stops",
        lambda: gk.Cube(IMAGE, background=IMAGE, gti=[("2027-01-09", "2027-01-08")]),
    ),
    (ValueError, "elements|memory", lambda: gk.Map(gk.Geom.create(CRAB, None, "0.001 deg"))),
    (TypeError, "center must be a SkyCoord", lambda: IMAGE.cutout((83.6, 22), "1 deg")),
    (TypeError, "data must be an array of numbers", lambda: gk.Map(GEOM, np.full(GEOM.shape, "a"))),
    (TypeError, "energy: its values are missing", lambda: IMAGE.at(CRAB)),
    (TypeError, "datasets must hold", lambda: gk.fit(["pha.fits"], gk.Models.source("a"))),
    (TypeError, "date must be a Time", lambda: gk.Observatory("hess").windows(CRAB, 61413.0)),
    (TypeError, "titel", lambda: IMAGE.plot(titel="Crab")),
    (FileNotFoundError, "missing.fits", lambda: gk.Map.read("missing.fits")),
    (FileNotFoundError, "NO_SUCH_FOLDER", lambda: gk.Planner("$NO_SUCH_FOLDER/irf.fits")),
    (gk.UnsupportedError, "NaimaSpectralModel", lambda: gk.Models.source("a", "NaimaSpectralModel")),
]


@pytest.mark.parametrize(("kind", "message", "call"), CASES, ids=[case[1] for case in CASES])
def test_the_error_names_the_argument(kind, message, call):
    with pytest.raises(kind, match=message):
        call()


def test_a_fit_without_a_minimum_raises(spectra, source):
    twins = source + gk.Models.source("twin", index=2.5, amplitude="3e-11 cm-2 s-1 TeV-1")
    with pytest.raises(gk.ConvergenceError, match="amplitude"):
        gk.fit(
            spectra, twins.with_parameter("twin.index", frozen=True).with_parameter("crab.index", frozen=True)
        )


def test_options_are_never_ignored(spectra, source, planner):
    with pytest.raises(ValueError, match="points_stat: 'foo' is not known"):
        gk.fit(spectra, source, points_stat="foo")
    with pytest.raises(ValueError, match=r"alert_sigma: .*\(false_alerts_per_day\)"):
        where = {"pointing": "83 22", "position": CRAB, "start": "2027-01-08"}
        gk.Monitor(planner, source, alert_sigma=6, false_alerts_per_day=1, **where)
    points = gk.flux_points(spectra, source, "1 TeV:10 TeV:1", scan=[1, 2])
    assert points["norm_scan"].tolist() == [[1, 2]]


def test_models_that_name_no_dataset_are_doubted(cube, spectra, source):
    elsewhere = source.with_spatial("point", CRAB).with_datasets("stacked")
    for call in (
        lambda: cube.npred(elsewhere),
        lambda: cube.fake(gk.Models.background("stacked")),
        lambda: spectra[0].npred_signal(elsewhere),
        lambda: gk.ts_map(cube, kernel_width="0.3 deg", models=elsewhere),
    ):
        with pytest.warns(gk.GammakitWarning, match="hold none of the datasets"):
            call()


def test_a_dispersion_that_makes_photons_is_doubted():
    with pytest.warns(gk.GammakitWarning, match="edisp sums to 5"):
        gk.Spectrum(
            "1TeV:9TeV:2", [1, 2], background=1, exposure=EXPOSURE, livetime="1 h", edisp=5 * np.eye(2)
        )


def test_a_warning_points_at_the_call_and_can_be_an_error(spectra, source):
    with pytest.warns(gk.GammakitWarning, match="no bin of the data") as caught:
        gk.flux_points(spectra, source, [1, 10, 1e3, 1e4] * u.TeV)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"), pytest.raises(gk.GammakitWarning):
        gk.flux_points(spectra, source, [1, 10, 1e3, 1e4] * u.TeV)


JUNK = [
    None,
    -1,
    0,
    1e300,
    2**70,
    np.nan,
    "",
    "x",
    "-1 deg",
    "1e300 deg",
    "1e-300 s",
    b"x",
    [],
    [[1], [2, 3]],
    {},
    object(),
]
JUNK += [np.inf * u.TeV, [] * u.deg, np.ones((2, 2)) * u.s, 1j, [0, 1e308] * u.TeV]


def test_no_argument_of_any_kind_gets_past_the_checks(planner, source, spectra, cube, sky_model):
    """Each argument in turn is junk. It may be accepted, or refused in the package's own words."""
    result, night = gk.fit(spectra, source), {"position": CRAB, "date": "2027-01-08"}
    points = {"datasets": spectra, "models": source, "energy": "1 TeV:9 TeV:2"}
    calls = [
        (gk.Geom.create, {"center": CRAB, "width": "1 deg", "binsz": "0.5 deg"}),
        (gk.Geom.healpix, {"nside": 2}),
        (gk.Map, {"geom": GEOM}),
        (IMAGE.smooth, {"width": "0.1 deg"}),
        (IMAGE.cutout, {"center": CRAB, "width": "0.5 deg"}),
        (IMAGE.reproject, {"geom": GEOM}),
        (IMAGE.downsample, {"factor": 2}),
        (IMAGE.find_peaks, {"threshold": 1, "min_distance": "1 deg"}),
        (IMAGE.spectrum, {"region": "icrs;circle(83.6,22,1)"}),
        (IMAGE.plot, {}),
        (gk.Planner, {}),
        (planner.sensitivity, {"livetime": "1 h"}),
        (planner.time_to_detection, {"models": source}),
        (planner.simulate, {"models": source, "livetime": "1 h"}),
        (gk.Observatory, {"site": "hess"}),
        (gk.Observatory("hess").track, night),
        (
            gk.Monitor,
            {
                "planner": planner,
                "models": source,
                "pointing": "83.6 22.7",
                "position": CRAB,
                "start": "2027-01-08",
            },
        ),
        (
            gk.Spectrum,
            {
                "energy": "1TeV:9TeV:2",
                "counts": [1, 2],
                "background": 1,
                "exposure": EXPOSURE,
                "livetime": "1 h",
            },
        ),
        (gk.Cube, {"counts": IMAGE}),
        (cube.cutout, {"center": CRAB, "width": "0.5 deg"}),
        (cube.fake, {"models": sky_model}),
        (gk.fit, {"datasets": spectra, "models": source}),
        (result.profile, {"parameter": "index"}),
        (result.dnde, {"energy": "1 TeV"}),
        (
            gk.flux_points,
            points | dict.fromkeys(["scan", "norm_min", "n_jobs", "parallel_backend"]) | {"n_sigma": 1},
        ),
        (gk.light_curve, points),
        (gk.excess_map, {"cubes": cube}),
        (gk.ts_map, {"cubes": cube}),
        (gk.significance, {"n_on": 3, "n_off": 4, "alpha": 0.2}),
    ]
    leaks = []
    for call, good in calls:
        for name in {*keywords_of(call), *good}:
            for junk in JUNK:
                try:
                    with warnings.catch_warnings(action="ignore"):
                        call(**good | {name: junk})
                except (TypeError, ValueError, KeyError, OSError, u.UnitsError, gk.ConvergenceError) as error:
                    frame = inspect.trace()[-1]
                    if "gammakit" not in frame.filename or "failed to extract" in str(error):
                        leaks.append(f"{call.__qualname__}({name}={junk!r}): {error!r}")
                except BaseException as error:
                    leaks.append(f"{call.__qualname__}({name}={junk!r}): {error!r}")
    assert not leaks, "\n".join(leaks)
