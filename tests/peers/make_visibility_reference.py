"""Writes tests/fixtures/visibility.json: where Astropy puts a source, the Sun and the Moon."""

import json
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.time import Time
from astropy.utils import iers

COLUMNS = "unix lon lat height ra dec alt az sun_alt sun_az moon_alt moon_az illumination parallactic".split()


def rows(count: int) -> np.ndarray:
    rng = np.random.default_rng(7)
    unix = rng.integers(946_684_800, 2_556_144_000, count)  # 2000 to the end of 2050
    lon, ra = rng.uniform(-180, 180, count).round(3), rng.uniform(0, 360, count).round(3)
    lat, dec = np.degrees(np.arcsin(rng.uniform(-1, 1, (2, count)))).round(3)
    height = rng.integers(0, 5000, count)

    time = Time(unix, format="unix")
    site = EarthLocation.from_geodetic(lon * u.deg, lat * u.deg, height * u.m)
    frame = AltAz(obstime=time, location=site)
    source = SkyCoord(ra, dec, unit="deg")
    seen = [
        body.transform_to(frame)
        for body in (source, get_body("sun", time, site), get_body("moon", time, site))
    ]

    sun, moon = (get_body(name, time).cartesian for name in ("sun", "moon"))
    cos_phase = ((moon - sun).dot(moon) / ((moon - sun).norm() * moon.norm())).to_value("")
    zenith = SkyCoord(alt=np.full(count, 90), az=np.zeros(count), unit="deg", frame=frame).icrs
    angles = [angle.deg for body in seen for angle in (body.alt, body.az)]
    columns = [
        unix,
        lon,
        lat,
        height,
        ra,
        dec,
        *angles,
        (1 + cos_phase) / 2,
        source.position_angle(zenith).deg,
    ]
    table: np.ndarray = np.array(columns).T.round(5)
    return table


if __name__ == "__main__":
    # The Earth's orientation is not known for the future; Astropy then holds its last value.
    iers.conf.auto_download, iers.conf.auto_max_age = False, None
    iers.conf.iers_degraded_accuracy = "ignore"
    warnings.simplefilter("ignore")
    lines = ",\n".join(json.dumps(row) for row in rows(300).tolist())
    path = Path(__file__).parent.parent / "fixtures" / "visibility.json"
    path.write_text(f'{{"columns": {json.dumps(COLUMNS)}, "rows": [\n{lines}\n]}}\n')
