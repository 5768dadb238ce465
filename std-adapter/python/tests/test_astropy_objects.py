"""Astropy's positions, times, masks, units and WCS mean to us what they mean to Astropy."""

import functools
import operator

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import TETE, AltAz, EarthLocation, SkyCoord, get_body, get_sun
from astropy.io import fits
from astropy.table import QTable
from astropy.time import Time
from astropy.utils import iers
from astropy.utils.masked import Masked
from astropy.wcs import WCS
from conftest import CRAB
from regions import CircleSkyRegion

import gammakit as gk

pytestmark = pytest.mark.filterwarnings("error::gammakit.GammakitWarning")

SITE = EarthLocation(lon=16.5 * u.deg, lat=-23.3 * u.deg, height=1800 * u.m)
NIGHT = Time("2018-03-02T22:00")
IMAGE = gk.Geom.create(CRAB, "1 deg", "0.1 deg")


@pytest.fixture(autouse=True)
def offline():
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        yield


@pytest.mark.parametrize("frame", ["icrs", "galactic", "fk4"])
def test_masked_positions_are_left_out(frame):
    plain = SkyCoord([83.6, 83.7, 83.8], [22.0, 22.1, 22.2], unit="deg").transform_to(frame)
    lon, lat = plain.spherical.lon.deg, plain.spherical.lat.deg
    masked = SkyCoord(Masked(lon * u.deg, [False, True, False]), lat * u.deg, frame=frame)
    assert np.array_equal(gk.Map.from_coords(IMAGE, masked).data, gk.Map.from_coords(IMAGE, plain[::2]).data)
    assert np.isnan(gk.Map(IMAGE).at(masked).value).tolist() == [False, True, False]
    assert gk.Geom.create(masked[0], "1 deg", "0.1 deg").center.separation(plain[0]).arcsec < 0.01
    with pytest.raises(ValueError, match="center must be one finite position"):
        gk.Geom.create(masked[1], "1 deg", "0.1 deg")


@pytest.mark.parametrize("kind", [Masked, np.ma.masked_array])
def test_masked_values_are_missing_and_masked_flags_false(kind, spectra, cube):
    is_masked = np.eye(10, dtype=bool)
    assert np.array_equal(np.isnan(gk.Map(IMAGE, kind(np.ones((10, 10), int), is_masked)).data), is_masked)
    assert np.array_equal(gk.Map(IMAGE, kind(np.ones((10, 10), bool), is_masked)).data, ~is_masked)
    is_masked = np.arange(15) < 4
    assert np.array_equal(spectra[0].with_mask_safe(kind(np.ones(15, bool), is_masked)).mask_safe, ~is_masked)
    is_masked = np.eye(50, dtype=bool)
    assert np.array_equal(
        cube.with_mask_fit(kind(np.ones((50, 50), bool), is_masked)).mask_fit.data[0], ~is_masked
    )


def test_a_masked_weight_adds_nothing():
    twice = SkyCoord([83.6, 83.6], [22.0, 22.0], unit="deg")
    assert gk.Map.from_coords(IMAGE, twice, weights=Masked([2.0, 5.0], [False, True])).data.sum() == 2


@pytest.mark.parametrize("frame", ["gcrs", "altaz", "tete", "geocentrictrueecliptic"])
@pytest.mark.parametrize("body", ["moon", "sun", "venus"])
def test_a_body_of_the_solar_system_is_where_it_is_seen(body, frame):
    horizon = AltAz(obstime=NIGHT, location=SITE)
    seen = get_body(body, NIGHT, None if frame.startswith("geocentric") else SITE)
    given = seen.transform_to(
        {"altaz": horizon, "tete": TETE(obstime=NIGHT, location=SITE)}.get(frame, frame)
    )
    center = gk.Geom.create(given, "1 deg", "0.1 deg").center
    direction = SkyCoord(seen.frame.realize_frame(seen.represent_as("unitspherical")))
    assert center.transform_to(seen.frame).separation(direction).arcsec < 2


def test_what_is_not_a_fixed_place_on_our_sky_is_refused():
    with pytest.raises(ValueError, match="center lies in the solar system"):
        gk.Geom.create(get_body("mars", NIGHT).icrs, "1 deg", "0.1 deg")
    with pytest.raises(gk.UnsupportedError, match="a body that moves"):
        gk.Observatory(SITE).windows(get_sun(NIGHT), "2018-03-02")
    far = SkyCoord(83.6 * u.deg, 22 * u.deg, 2 * u.kpc)
    for given in (far, far.galactocentric, far.gcrs):
        assert gk.Geom.create(given, "1 deg", "0.1 deg").center.separation(far).arcsec < 0.01


def test_a_time_with_a_mask_that_hides_nothing_is_a_time():
    times = Time(Masked(NIGHT.mjd + np.array([0, 0.01, 0.02]), [False, False, True]), format="mjd")
    hess = gk.Observatory(SITE)
    found, expected = (hess.track(CRAB, start, start + 1 * u.h) for start in (times[0], NIGHT))
    assert u.allclose(found["altitude"], expected["altitude"])
    known = {"exposure": 1e12 * u.cm**2 * u.s, "livetime": "1 h", "background": 1}
    assert gk.Spectrum("1 TeV:9 TeV:1", [3], gti=times[:2], **known).gti.utc.mjd[0] == pytest.approx(
        times.unmasked.mjd[:2], abs=1e-9
    )
    with pytest.raises(ValueError, match="masked times"):
        hess.track(CRAB, times[2])


def light_curve(meta, **times):
    fluxes = {"e_min": [1] * u.TeV, "e_max": [10] * u.TeV, "flux": [1e-11] * u.Unit("cm-2 s-1")}
    return QTable(times | fluxes, meta=meta)


@pytest.mark.parametrize("scale", ["utc", "tt", "tcg"])
@pytest.mark.parametrize(
    ("meta", "options"),
    [
        ({"MJDREFI": 51910, "MJDREFF": 7.4e-4, "TIMEUNIT": "s", "TIMESYS": "TT", "TIMEZERO": 300.0}, {}),
        ({"mjdref": 50000.0, "timeunit": "d", "timesys": "local"}, {}),
        ({"JDREF": 2450000.5}, {"time_scale": "tai"}),
        ({}, {"time_scale": "gps"}),
    ],
)
def test_a_column_of_times_holds_instants_whatever_the_keywords(meta, options, scale):
    start = Time([58000.3], format="mjd", scale=scale)
    table = gk.FluxPoints(
        light_curve(meta, time_min=start, time_max=(start + 1 * u.h).tai), **options
    ).to_table()
    assert abs(table["time_min"] - start) < 1 * u.ms and abs(table["time_max"] - start - 1 * u.h) < 1 * u.ms


def test_numbers_beside_a_column_of_times_keep_their_epoch_and_scale():
    meta, epoch = {"MJDREF": 58000.0, "TIMESYS": "TT"}, Time(58000, format="mjd", scale="tt")
    table = gk.FluxPoints(light_curve(meta, time_min=Time([epoch]).utc, time_max=[600] * u.s)).to_table()
    assert abs(table["time_min"] - epoch) < 1 * u.ms and abs(table["time_max"] - epoch - 600 * u.s) < 1 * u.ms


@pytest.mark.parametrize("unit", ["hourangle", "uas", "cycle", "fortnight", "Ry", "barn Myr", "W / km2"])
def test_a_unit_that_is_foreign_to_the_library_keeps_its_size(unit):
    assert gk.Map(IMAGE, np.ones((10, 10)), unit).downsample(10).quantity.to_value(unit) == pytest.approx(100)


def test_logarithmic_columns_are_taken_as_their_values():
    table = QTable(
        {"e_ref": u.Dex([0.0, 1.0], u.dex(u.TeV)), "dnde": [1, 2] * u.Unit("1e-12 cm-2 s-1 TeV-1")}
    )
    assert u.allclose(gk.FluxPoints(table).to_table()["e_ref"], [1, 10] * u.TeV)


def test_a_table_of_flux_points_tells_its_limits(spectra, source):
    faint = gk.Models.source("faint", "pl", index=2.5, amplitude="1e-16 cm-2 s-1 TeV-1")
    for models, is_limit in [(source, False), (faint, True)]:
        with pytest.warns(gk.GammakitWarning, match="edges of the bins have moved"):
            points = gk.flux_points(spectra[0].fake(models, seed=2), source, "1 TeV:10 TeV:1")
        for sed_type in (None, "e2dnde", "flux"):
            table = points.to_table(sed_type)
            assert table["is_ul"].tolist() == [is_limit] and table["sqrt_ts"] ** 2 == pytest.approx(
                table["ts"]
            )
            assert gk.FluxPoints(table)["is_ul"].tolist() == [is_limit]


def test_a_long_union_of_regions_is_taken():
    centers = IMAGE.coordinates()[::2].ravel()
    circles = [CircleSkyRegion(center, 1 * u.arcmin) for center in centers]
    union = functools.reduce(operator.or_, circles * 25)
    assert IMAGE.region_mask(union).tolist() == [[row % 2 == 0] * 10 for row in range(10)]


PLAIN = {"CRVAL1": 83.6, "CRVAL2": 22.0, "CRPIX1": 8.5, "CRPIX2": 12.0, "CDELT1": -0.1, "CDELT2": 0.1}


def wcs_of(projection, axes=("RA--", "DEC-"), options=None, **more):
    types = {f"CTYPE{number}": f"{axis}-{projection}" for number, axis in enumerate(axes, 1)}
    return WCS(fits.Header(types | PLAIN | more), **options or {})


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: wcs_of("TAN", CROTA2=25.0),
        lambda: wcs_of("TAN", CD1_1=-0.1, CD1_2=0.02, CD2_1=0.01, CD2_2=0.12),
        lambda: wcs_of("TAN", axes=("DEC-", "RA--"), CRVAL1=22.0, CRVAL2=83.6),
        lambda: wcs_of("TAN", RADESYS="FK5", EQUINOX=2000.0),
        lambda: wcs_of("TAN", CUNIT1="arcmin", CUNIT2="arcmin"),
        lambda: wcs_of("CAR", axes=("GLON", "GLAT"), LONPOLE=20.0),
        lambda: wcs_of("SIN", PV2_1=0.0, PV2_2=0.0),
        lambda: wcs_of("TAN")[2:, 3:],
        lambda: wcs_of("TAN")[::2, ::2],
    ],
)
def test_a_wcs_places_its_pixels_as_astropy_does(make):
    rows, columns = np.mgrid[:20, :30]
    found = gk.Geom.from_wcs(make(), (20, 30)).coordinates()
    assert found.separation(make().pixel_to_world(columns, rows)).arcsec.max() < 0.05


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: wcs_of("TPV", PV1_1=1.0, PV2_1=1.0, PV1_4=0.001),
        lambda: wcs_of("TPV", PV1_0=0.01, PV1_1=1.0, PV2_1=1.0),
        lambda: wcs_of("TAN", PV1_1=1.0, PV2_1=1.0, PV1_7=0.02, PV2_7=0.02),
        lambda: wcs_of("TAN-SIP", A_ORDER=2, B_ORDER=2, A_2_0=1e-3, B_0_2=1e-3),
    ],
)
def test_a_wcs_with_distortions_is_refused(make):
    with pytest.raises(gk.UnsupportedError, match="distortions"):
        gk.Geom.from_wcs(make(), (20, 30))
