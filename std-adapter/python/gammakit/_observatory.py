"""When a source can be observed."""

from typing import Any, TypedDict, Unpack

from astropy import units as u
from astropy.coordinates import EarthLocation
from astropy.table import QTable

from . import _arguments as arguments
from . import _native
from ._errors import UnsupportedError
from ._figure import Figure, Style
from ._tables import to_astropy

__all__ = ["Observatory"]


class LimitOptions(TypedDict, total=False):
    min_altitude: "arguments.QuantityLike | None"
    max_sun_altitude: "arguments.QuantityLike | None"
    max_moon: float | None
    max_moon_altitude: "arguments.QuantityLike | None"
    min_moon_separation: "arguments.QuantityLike | None"


def span(date: Any, stop: Any) -> tuple[arguments.Instant, arguments.Instant | None]:
    return arguments.instant(date, "date"), None if stop is None else arguments.instant(stop, "stop")


def _fixed_position(position: Any) -> arguments.Position:
    if arguments.is_in_solar_system(position):
        raise UnsupportedError(
            "position lies in the solar system, and gammakit does not follow a body that moves; "
            "to hold it still, give its direction without a distance"
        )
    return arguments.position(position, "position")


def _optional_position(position: Any) -> arguments.Position | None:
    return None if position is None else _fixed_position(position)


class Observatory:
    """A site, and the limits under which it observes.

    Its methods take the ``date`` on which a night begins at the site; or with a ``stop``, any two
    instants.

    Parameters
    ----------
    site
        A name such as ``"hess"``, ``"magic"`` or ``"ctao-south"``, or a place.
    min_altitude
        The source's lowest altitude; by default 30°.
    max_sun_altitude
        The Sun's highest; by default −18°.
    max_moon, min_moon_separation
        A risen Moon may be lit to this fraction, by default 0, if it is this far away, by default 30°.
    max_moon_altitude
        The Moon's highest altitude. Without ``max_moon``, it may be full below that.
    """

    def __init__(self, site: str | EarthLocation, **options: Unpack[LimitOptions]) -> None:
        place: Any = site
        if isinstance(site, EarthLocation) and site.isscalar:
            place = (site.lon.deg, site.lat.deg, site.height.to_value("m"))
        elif not isinstance(site, str):
            raise arguments.wrong_type("site", site, "a name or one EarthLocation")
        self.__setstate__((place, dict(options)))

    @property
    def location(self) -> EarthLocation:
        """The site."""
        lon, lat, height = self._native.site()
        return EarthLocation(lon=lon * u.deg, lat=lat * u.deg, height=height * u.m)

    def track(
        self,
        position: arguments.PositionLike,
        date: arguments.TimeLike,
        stop: "arguments.TimeLike | None" = None,
        *,
        step: "arguments.QuantityLike | None" = None,
    ) -> QTable:
        """Where the source, the Sun and the Moon stand at each step, by default 15 min, and the status."""
        source = _fixed_position(position)
        return to_astropy(self._native.track(source, span(date, stop), {"step": step}), "utc")

    def windows(
        self,
        position: "arguments.PositionLike | None",
        date: arguments.TimeLike,
        stop: "arguments.TimeLike | None" = None,
    ) -> QTable:
        """A row for each time in which a source can be observed; for `None`, in which the sky is dark."""
        return to_astropy(self._native.windows(_optional_position(position), span(date, stop)), "utc")

    def hours_by_month(self, position: "arguments.PositionLike | None", year: int) -> QTable:
        """A row for each month, with its dark hours and those in which a source can be observed."""
        return to_astropy(
            self._native.hours_by_month(_optional_position(position), arguments.whole(year, "year", 0, 9999))
        )

    def plot(
        self,
        position: arguments.PositionLike,
        date: arguments.TimeLike,
        stop: "arguments.TimeLike | None" = None,
        **style: Unpack[Style],
    ) -> Figure:
        """Draws the altitudes of a source and of the Moon."""
        return Figure(self._native.plot(_fixed_position(position), span(date, stop), dict(style)))

    def __repr__(self) -> str:
        lon, lat, height = self._native.site()
        return f"<gammakit.Observatory at {lon:.4f}° E, {lat:.4f}° N, {height:.0f} m>"

    def __getstate__(self) -> tuple[Any, dict[str, Any]]:
        return self._settings

    def __setstate__(self, settings: tuple[Any, dict[str, Any]]) -> None:
        self._settings, self._native = settings, _native.Observatory(*settings)
