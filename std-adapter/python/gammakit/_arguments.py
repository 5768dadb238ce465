"""From what users pass to the plain values that the compiled module takes.

Each function is given the argument's name, for its errors.
"""

import contextlib
import functools
import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from astropy import units as u
from astropy.coordinates import Angle, BaseCoordinateFrame, SkyCoord
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked
from numpy.typing import NDArray

from . import _native

QuantityLike: TypeAlias = "u.Quantity | str"
"""A quantity, or a string such as ``"50 h"``."""
EdgesLike: TypeAlias = "u.Quantity | str | Iterable[QuantityLike]"
"""Rising energies, or ``"MIN:MAX:BINS"`` for bins of equal width in their logarithm."""
RangeLike: TypeAlias = "u.Quantity | str | tuple[QuantityLike, QuantityLike]"
"""Two energies, or ``"MIN:MAX"``."""
PositionLike: TypeAlias = "SkyCoord | str"
"""A position, or a string in ICRS such as ``"83.63 22.01"`` or ``"5h34m32s +22d00m52s"``."""
TimeLike: TypeAlias = "Time | str"
"""An instant, or an ISO date in UTC."""
PathLike: TypeAlias = "str | os.PathLike[str]"
RegionLike: TypeAlias = Any
"""DS9 text, a region file, a sky region of the ``regions`` package, or a position."""

Floats: TypeAlias = NDArray[np.float64]
Position: TypeAlias = tuple[float, float, str]
Instant: TypeAlias = tuple[float, float, str]

T = TypeVar("T")

_MJD_ZERO = 2400000.5
# Any other frame is turned into ICRS.
_OWN_FRAMES = ("icrs", "galactic")
# Of anything nearer, the directions from the Earth and from the barycentre differ by over 2″.
_SOLAR_SYSTEM = 1e5 * u.au
TIME_SCALES = ("utc", "tt", "tai", "tdb")


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    return TypeError(f"{name} must be {wanted}, not {type(value).__name__}")


def instance(value: object, kind: type[T], name: str) -> T:
    if not isinstance(value, kind):
        raise wrong_type(name, value, f"a {kind.__module__.split('.')[0]} {kind.__name__}")
    return value


def several(value: Any) -> list[Any]:
    """A list of the items, or of the one value."""
    is_one = isinstance(value, str | bytes | os.PathLike | dict) or getattr(value, "isscalar", False)
    return [value] if is_one or not np.iterable(value) else list(value)


def text(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise wrong_type(name, value, "a string")
    return value


def choice(value: object, known: Iterable[str], name: str) -> str:
    if text(value, name).lower() not in known:
        raise ValueError(f"{name} is {value!r}; give one of {', '.join(known)}")
    return str(value)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise wrong_type(name, value, "True or False")
    return bool(value)


def whole(value: object, name: str, least: int = 0, most: int = 2**63 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise wrong_type(name, value, "a whole number")
    if not least <= int(value) <= most:
        raise ValueError(
            f"{name} is {value}; give {f'{least} or more' if value < least else f'at most {most}'}"
        )
    return int(value)


def number(value: object, name: str) -> float:
    if isinstance(value, u.Quantity):
        return scalar(value, "", name)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise wrong_type(name, value, "a number")
    if not math.isfinite(value):
        raise ValueError(f"{name} is {value}; give a finite number")
    return float(value)


def floats(value: Any, name: str) -> Floats:
    """Pure numbers, of which the masked ones become NaN."""
    if getattr(value, "unit", None) is not None and value.unit != u.ct:
        return values(value, "", name)
    try:
        given = np.ma.asarray(getattr(value, "value", value))
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None
    if given.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of numbers, not of {given.dtype}")
    return np.asarray(np.ma.filled(given.astype(np.float64, copy=False), np.nan))


def filled(value: Any) -> Any:
    """With 0, or false, for whatever is masked."""
    return value.filled(False) if isinstance(value, Masked | np.ma.MaskedArray) else value


def quantity(value: Any, name: str) -> u.Quantity:
    """Masked values become NaN."""
    if isinstance(value, Masked):
        plain = value.unmasked
        numbers = np.where(value.mask, np.nan, getattr(plain, "value", plain))
        return u.Quantity(numbers, getattr(plain, "unit", None))
    if isinstance(value, u.Quantity):
        return value
    if isinstance(value, TimeDelta):
        return quantity(value.to(u.s), name)
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "iuf":
        return u.Quantity(np.ma.filled(value.astype(float), np.nan), getattr(value, "unit", None))
    if isinstance(value, list | tuple) and any(isinstance(item, str) for item in value):
        value = [quantity(item, name) for item in value]
    if value is None or isinstance(value, bool):
        raise wrong_type(name, value, "a quantity, or a string with a unit")
    try:
        return u.Quantity(value)
    except u.UnitsError as error:
        raise u.UnitsError(f"{name}: {error}") from None
    except (TypeError, ValueError):
        if not isinstance(value, str):
            raise wrong_type(name, value, "a quantity, or a string with a unit") from None
    with contextlib.suppress(ValueError):
        return Angle(value)
    raise ValueError(f"{name} is {value!r}, which is not a number with a unit")


def values(value: Any, unit: Any, name: str) -> Floats:
    """The numbers of a quantity, in a unit."""
    given = quantity(value, name)
    try:
        return np.asarray(given.to_value(unit), dtype=np.float64)
    except u.UnitsError:
        found = "has no unit" if given.unit == u.one else f"is in {given.unit}"
        wanted = "a pure number" if u.Unit(unit) == u.one else f"it in a unit like {unit}"
        raise u.UnitConversionError(f"{name} {found}; give {wanted}") from None


def flat(value: Any, unit: Any, name: str) -> list[float]:
    """One or more finite numbers of a quantity."""
    found = values(value, unit, name)
    if found.ndim > 1 or found.size == 0:
        raise ValueError(f"{name} has the shape {found.shape}; give one value or a list of them")
    if not np.isfinite(found).all():
        raise ValueError(f"{name} must be finite")
    return list(found.ravel().tolist())


def scalar(value: Any, unit: Any, name: str) -> float:
    found = flat(value, unit, name)
    if len(found) != 1:
        raise ValueError(f"{name} has {len(found)} values; give one")
    return found[0]


def positive(value: Any, unit: Any, name: str) -> float:
    found = scalar(value, unit, name) if unit else number(value, name)
    if found <= 0:
        raise ValueError(f"{name} is {value}; give one above 0")
    return found


def optional(value: Any, unit: Any, name: str) -> float | None:
    if value is None:
        return None
    return scalar(value, unit, name) if unit else number(value, name)


def widths(value: Any, name: str) -> tuple[float, float]:
    """A width and a height in degrees; one angle is both."""
    found = flat(value, "deg", name)
    if len(found) > 2 or min(found) <= 0:
        raise ValueError(f"{name} must be one or two angles above 0")
    return found[0], found[-1]


def edges(value: Any, name: str) -> list[float]:
    """Energy edges in TeV."""
    if isinstance(value, str):
        return _native.parse_edges(value if value.count(":") == 2 else value.replace(":", ","), name)
    found = flat(getattr(value, "edges", value), "TeV", name)
    if len(found) < 2 or found[0] <= 0 or not all(np.diff(found) > 0):
        raise ValueError(f"{name} must be two or more energies that are above 0 and rise")
    return found


def energy_range(value: Any, name: str) -> tuple[float, float] | None:
    if value is None:
        return None
    if isinstance(value, str) and value.count(":") != 1:
        raise ValueError(f"{name} is {value!r}; give MIN:MAX, like '1 TeV:10 TeV'")
    found = flat(value.split(":") if isinstance(value, str) else value, "TeV", name)
    if len(found) != 2 or not 0 <= found[0] < found[1]:
        raise ValueError(f"{name} must be two energies, the lower first")
    return found[0], found[1]


def positions(value: Any, name: str) -> tuple[Floats, Floats, str]:
    """Longitudes and latitudes in degrees, and their frame."""
    if isinstance(value, str):
        # Only plain numbers are taken as degrees: 5:34:32 would more likely be hours.
        is_plain = re.fullmatch(r"\s*[-+.\d]+[\s,]+[-+.\d]+\s*", value)
        try:
            value = SkyCoord(value.replace(",", " "), **({"unit": "deg"} if is_plain else {}))
        except ValueError:
            raise ValueError(
                f"{name} is {value!r}; give a SkyCoord, or RA and Dec like '83.63 22.01'"
            ) from None
    if isinstance(value, BaseCoordinateFrame):
        value = SkyCoord(value)
    if not isinstance(value, SkyCoord):
        raise wrong_type(name, value, "a SkyCoord")
    if _is_seen_from_earth(value):
        # With its distance, ICRS would give its direction from the barycentre.
        value = SkyCoord(value.frame.realize_frame(value.represent_as("unitspherical")))
    if value.frame.name not in _OWN_FRAMES:
        try:
            value = value.icrs
        except Exception as error:
            raise ValueError(f"{name} cannot be turned into ICRS: {error}") from None
    if is_in_solar_system(value):
        raise ValueError(
            f"{name} lies in the solar system, and its frame does not tell where it is on our sky; "
            "give it in GCRS, as get_body does"
        )
    angles = value.represent_as("unitspherical")
    return values(angles.lon, "deg", name), values(angles.lat, "deg", name), value.frame.name


def _is_seen_from_earth(value: SkyCoord) -> bool:
    frame = value.frame
    while getattr(frame, "origin", None) is not None:
        frame = frame.origin
    has_observer = not {"obsgeoloc", "location"}.isdisjoint(frame.frame_attributes)
    return has_observer or frame.name.startswith(("geocentric", "teme"))


def is_in_solar_system(value: Any) -> bool:
    """Whether it is a position with a distance, and so near to its frame's origin."""
    if not isinstance(value, SkyCoord | BaseCoordinateFrame) or value.data.name == "unitspherical":
        return False
    distance = quantity(value.data.without_differentials().norm(), "the distance")
    return bool(distance.unit.is_equivalent(u.au) and (distance < _SOLAR_SYSTEM).any())


def position(value: Any, name: str) -> Position:
    lon, lat, frame = positions(value, name)
    if lon.size != 1 or not np.isfinite(lon + lat).all():
        raise ValueError(f"{name} must be one finite position, and has the shape {lon.shape}")
    return lon.item(), lat.item(), frame


def sky_coord(plain: Position) -> SkyCoord:
    return SkyCoord(plain[0], plain[1], unit="deg", frame=plain[2])


def north_angle(value: Any) -> u.Quantity:
    """What an angle at this position, from north through east, gains when `position` changes its frame."""
    if isinstance(value, str) or value.name in _OWN_FRAMES:
        return 0 * u.deg
    center = SkyCoord(value)
    north = center.directional_offset_by(0 * u.deg, 1 * u.arcsec)
    start, end = (sky_coord(position(one, "the region's centre")) for one in (center, north))
    return start.position_angle(end).to(u.deg)


def times(value: Any, name: str) -> Time:
    """On a scale that the library has."""
    if isinstance(value, numbers.Real | u.Quantity | TimeDelta) or value is None:
        raise wrong_type(name, value, "a Time, or an ISO date")
    try:
        found = value if isinstance(value, Time) else Time(value)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{name} is {value!r}; give a Time, or an ISO date like '2027-01-08T22:00'"
        ) from None
    if found.masked and found.mask.any():
        raise ValueError(f"{name} has masked times")
    if found.scale == "local":
        raise ValueError(f"{name} is on a local scale, which tells no instant; give it in UTC or TT")
    if found.masked:
        parts = (np.asarray(part.unmasked) for part in (found.jd1, found.jd2))
        found = Time(*parts, format="jd", scale=found.scale, location=found.location)
    return found if found.scale in TIME_SCALES else found.tt


def instant(value: Any, name: str) -> Instant:
    found = times(value, name)
    if found.size != 1:
        raise ValueError(f"{name} must be one time, and has the shape {found.shape}")
    return instant_of(np.ravel(found.jd1)[0], np.ravel(found.jd2)[0], found.scale)


def instant_of(jd1: float, jd2: float, scale: str) -> Instant:
    day = math.floor(jd1 - _MJD_ZERO + jd2)
    return float(day), float((jd1 - _MJD_ZERO - day) + jd2), scale


def time_of(plain: Instant, seconds: Any = None) -> Time:
    """The instant, or those so many seconds after it."""
    day, fraction, scale = plain
    if scale == "gps":
        # GPS time is TAI less 19 s.
        epoch = Time(day, fraction + 19 / 86400, format="mjd", scale="tai")
    else:
        epoch = Time(day, fraction, format="mjd", scale=scale)
    return epoch if seconds is None else epoch + TimeDelta(seconds, format="sec")


def intervals(value: Any, name: str) -> list[tuple[Instant, Instant]]:
    pairs = [several(pair) for pair in several(value)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"{name} must be a list of pairs of a start and a stop")
    return [(instant(start, name), instant(stop, name)) for start, stop in pairs]


def good_times(start: Time, stop: Time) -> tuple[Instant, list[tuple[float, float]]]:
    """An epoch, and each start and stop in seconds since then."""
    start, stop = times(start, "gti"), times(stop, "gti")
    # Days differ by a constant number of seconds on any scale but UTC.
    scale = start.scale if start.scale in ("tt", "tai") else "tt"
    start, stop = getattr(start, scale), getattr(stop, scale)
    jd1, jd2 = np.ravel(start.jd1)[0], np.ravel(start.jd2)[0]
    starts, stops = (np.ravel((time.jd1 - jd1) + (time.jd2 - jd2)) * 86400 for time in (start, stop))
    return instant_of(jd1, jd2, scale), list(zip(starts.tolist(), stops.tolist(), strict=True))


def path(value: Any, name: str) -> str:
    """An absolute path, with ``~`` and variables such as ``$GAMMAPY_DATA`` expanded."""
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, value, "a path")
    given = os.fsdecode(value)
    if not given or "\0" in given:
        raise ValueError(f"{name} is {given!r}, which is no path")
    return os.path.join(os.getcwd(), given if os.path.lexists(given) else _native.expand_path(given, name))


def optional_path(value: Any, name: str) -> str | None:
    return None if value is None else path(value, name)


def region(value: Any, name: str) -> str:
    """DS9 text, or a file's absolute path."""
    if isinstance(value, SkyCoord | BaseCoordinateFrame):
        lon, lat, frame = position(value, name)
        return f"{frame};point({lon!r},{lat!r})"
    if isinstance(value, str | os.PathLike):
        is_text = isinstance(value, str) and "(" in value and not os.path.exists(value)
        return str(value) if is_text else path(value, name)
    members = several(value)
    if not members or not all(hasattr(member, "to_pixel") for member in members):
        raise wrong_type(name, value, "DS9 text, a region file or a sky region")
    shapes = (shape for member in members for shape in _shapes_of(member, name))
    return "\n".join(_in_own_frame(shape, name).serialize(format="ds9", precision=12) for shape in shapes)


def _shapes_of(sky_region: Any, name: str) -> Iterator[Any]:
    """The members of a union, which is nested as deeply as it is long."""
    waiting = [sky_region]
    while waiting:
        one = waiting.pop()
        if not hasattr(one, "region1") or hasattr(one, "inner_radius"):
            yield one
            continue
        if getattr(one.operator, "__name__", "") != "or_":
            raise ValueError(f"{name} is a compound region that is no union; give it as DS9 text")
        # DS9 text would subtract such a part.
        if not all(part.meta.get("include", True) for part in (one, one.region1, one.region2)):
            raise ValueError(
                f"{name} is a union with an inverted region; to subtract that, give a list of both"
            )
        waiting += [one.region2, one.region1]


def _in_own_frame(sky_region: Any, name: str) -> Any:
    """DS9 text has few frames, and no equinox."""
    changes = {}
    for key in (key for key in ("center", "vertices", "start", "end") if hasattr(sky_region, key)):
        lon, lat, frame = positions(getattr(sky_region, key), name)
        changes[key] = SkyCoord(lon, lat, unit="deg", frame=frame)
    if hasattr(sky_region, "angle"):
        changes["angle"] = sky_region.angle + north_angle(sky_region.center)
    return sky_region.copy(**changes)


@functools.lru_cache(maxsize=256)
def unit_of(spelled: str) -> Any:
    """One of the library's units, as Astropy's."""
    return u.Unit(spelled, parse_strict="silent")


@functools.lru_cache(maxsize=256)
def spelled(unit: Any) -> str:
    """One of Astropy's units, as the library reads it: if need be, as a multiple of those it knows."""
    try:
        text = str(unit.to_string("fits"))
    except ValueError:
        text = str(unit)
    if _native.is_unit(text):
        return text
    with contextlib.suppress(ValueError, AttributeError):
        plain = unit.decompose()
        powers = dict(zip(plain.bases, plain.powers, strict=True))
        mass, length, time, angle = (powers.get(base, 0) for base in (u.kg, u.m, u.s, u.rad))
        known = u.TeV**mass * u.cm ** (length - 2 * mass) * u.s ** (time + 2 * mass) * u.rad**angle
        return f"{float(unit.to(known))!r} {known.to_string('fits')}"
    return text


@contextlib.contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Limits the threads of this Python thread's calls; `None` is one for each core."""
    before = _native.limit_threads(None if n_jobs is None else whole(n_jobs, "n_jobs", 1))
    try:
        yield
    finally:
        _native.limit_threads(before)
