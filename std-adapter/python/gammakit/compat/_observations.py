"""Gammapy's observations, as the library's steps of a reduction take them.

What Gammapy has loaded or was given counts as it is in memory. The rest is read from the run's files.
"""

import functools
import hashlib
import io
import math
import os
from typing import Any

import numpy as np
from astropy import units as u
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from gammapy import irf
from gammapy.data import GTI, FixedPointingInfo, Observation, PointingMode

from .. import _arguments as arguments
from .. import _native
from ._estimator import lacks

GoodTimes = tuple[arguments.Instant, list[tuple[float, float]]]

# For each kind of response, the observation's attribute and the types that are tables over the offset.
_RESPONSES = {
    "aeff": ("aeff", [irf.EffectiveAreaTable2D]),
    "edisp": ("edisp", [irf.EnergyDispersion2D]),
    "psf": ("psf", [irf.PSF3D, irf.PSFKing, irf.EnergyDependentMultiGaussPSF]),
    "bkg": ("_bkg", [irf.Background2D, irf.Background3D]),
    "rad_max": ("_rad_max", [irf.RadMax2D]),
}
_MOST_TABLES_KEPT = 8
_tables: dict[bytes, _native.RunFile] = {}


@functools.lru_cache(maxsize=3)
def _opened(path: str, has_events: bool, _state: tuple[int, ...]) -> _native.RunFile:
    return _native.RunFile(path, has_events)


def _open(path: str, has_events: bool) -> _native.RunFile:
    """Unpacking is most of the work, so the makers of one run share its files until those change."""
    found = os.stat(path)
    return _opened(path, has_events, (os.getpid(), found.st_ino, found.st_size, found.st_mtime_ns))


def _in_memory(response: Any, name: str) -> _native.RunFile:
    """A response as a file. Many observations share one, so it is found again by its content."""
    keywords = {
        key: response.meta[key] for key in ("LO_THRES", "HI_THRES", "RAD_MAX") if key in response.meta
    }
    keywords["HDUCLAS3"] = "POINT-LIKE" if response.is_pointlike else "FULL-ENCLOSURE"
    if isinstance(response, irf.Background3D):
        keywords["FOVALIGN"] = irf.FoVAlignment(response.fov_alignment).value
    axes = [(axis.edges.value.tolist(), str(axis.unit), axis.node_type) for axis in response.axes]
    digest = hashlib.blake2b(repr((name, response.tag, str(response.unit), keywords, axes)).encode())
    digest.update(response.data.tobytes())

    key = digest.digest()
    if (file := _tables.pop(key, None)) is None:
        table = response.to_table()
        edges = table.colnames[: 2 * len(axes)]
        order = ",".join(f"{low}:{high}" for low, high in zip(edges[::2], edges[1::2], strict=True))
        table.meta = keywords | {
            f"CREF{at + 1}": f"({order})" for at in range(len(edges), len(table.columns))
        }
        stream = io.BytesIO()
        fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(table)]).writeto(stream)
        file = _native.RunFile.of_bytes(name, stream.getvalue())
    _tables[key] = file
    for oldest in list(_tables)[:-_MOST_TABLES_KEPT]:
        _tables.pop(oldest, None)
    return file


class Run:
    """One observation, with its filters applied."""

    def __init__(self, observation: Any) -> None:
        if not isinstance(observation, Observation):
            raise arguments.wrong_type("observation", observation, "one of Gammapy's observations")
        self._observation = observation
        self.obs_id = observation.obs_id
        self.label = f"observation {observation.obs_id}"

    def _unread(self, attribute: str) -> Any:
        """Where a part is stored, unless it is in memory. A subclass may give any of them its own way."""
        held = vars(self._observation)
        is_plain = type(self._observation) is Observation
        return held.get(f"_{attribute}_hdu") if is_plain and attribute not in held else None

    @functools.cached_property
    def _events_path(self) -> str | None:
        """Of a file that has the events under their usual name, and their good times."""
        events, gti = self._unread("_events"), vars(self._observation).get("__gti_hdu")
        if events is None or gti is None or events.hdu_name.upper() != "EVENTS":
            return None
        path = events.path()
        return str(path) if gti.path() == path else None

    def _file_for(self, attribute: str) -> _native.RunFile | None:
        """The event file, if it is what tells of this part."""
        path = None if self._unread(attribute) is None else self._events_path
        return None if path is None else _open(path, True)

    @functools.cached_property
    def pointing(self) -> arguments.Position:
        """In the ICRS."""
        if file := self._file_for("_pointing"):
            return file.facts()[0]
        pointing = self._observation.pointing
        if not isinstance(pointing, FixedPointingInfo) or pointing.mode != PointingMode.POINTING:
            lacks(f"a pointing that moves on the sky, as that of {self.label}", "use Gammapy's makers")
        return arguments.position(pointing.fixed_icrs.icrs, "the pointing")

    @functools.cached_property
    def good_times(self) -> GoodTimes:
        """Those that pass the filter."""
        file = self._file_for("_gti")
        found = file and file.facts()[1]
        if not found:
            gti = self._observation._gti
            if gti is None:
                raise ValueError(f"{self.label} has no gti, so its live time is not known")
            found = arguments.good_times(gti.time_start, gti.time_stop)
        epoch, spans = found

        chosen = self._observation.obs_filter
        if chosen.time_filter is not None:
            ends = (arguments.times(end, "time_filter") - _time_of(epoch) for end in chosen.time_filter)
            start, stop = (float(end.to_value("s")) for end in ends)
            kept = [(-np.inf, start), (stop, np.inf)] if chosen.inverted_time else [(start, stop)]
            spans = [(max(span[0], part[0]), min(span[1], part[1])) for span in spans for part in kept]
        spans = [span for span in spans if span[1] > span[0]]
        if not spans:
            raise ValueError(f"{self.label} has no good time that passes its filter; leave it out")
        return epoch, spans

    def gti(self) -> GTI:
        epoch, spans = self.good_times
        reference = _time_of(epoch)
        starts, stops = (
            Time(reference.jd1, reference.jd2 + ends / 86400, format="jd", scale=reference.scale)
            for ends in np.transpose(spans)
        )
        starts.format = stops.format = "mjd"
        stated = reference if self._unread("_gti") else self._observation._gti.time_ref
        return GTI(Table({"START": starts, "STOP": stops}, copy=False), stated)

    @property
    def phase_fraction(self) -> float:
        """The part of the time that the filters on a pulsar's phase keep."""
        options = [one["opts"] for one in self._observation.obs_filter.event_filters]
        bands = [one.get("values", one.get("band")) for one in options if one.get("parameter") == "PHASE"]
        lows, highs = [0.0, *(band[0] for band in bands)], [math.inf, *(band[1] for band in bands)]
        return max(0.0, float(min(highs) - max(lows))) if bands else 1.0

    @property
    def livetime(self) -> u.Quantity:
        file = self._file_for("_meta")
        alive = file.facts()[2] if file else 1 - self._observation.observation_dead_time_fraction
        return sum(stop - start for start, stop in self.good_times[1]) * alive * self.phase_fraction * u.s

    def site(self) -> tuple[float, float] | None:
        """The longitude and the latitude in degrees."""
        file = self._file_for("_meta") if self._observation._location is None else None
        if file:
            header = file.header("EVENTS")
            lon, lat = header.get("GEOLON"), header.get("GEOLAT")
        else:
            place = self._observation.observatory_earth_location
            lon, lat = (None, None) if place is None else (part.deg for part in place.geodetic[:2])
        return None if lon is None or lat is None else ((float(lon) + 180) % 360 - 180, float(lat))

    def events(self) -> _native.Events:
        chosen = self._observation.obs_filter
        file = None if chosen.event_filters else self._file_for("_events")
        if file:
            return file.events(None if chosen.time_filter is None else self.good_times)
        if self._unread("_events") is None and self._observation._events is None:
            raise ValueError(f"{self.label} has no events; leave 'counts' out of the selection")
        table = self._observation.events.table

        def column(name: str, unit: str) -> arguments.Floats:
            given = u.Quantity(np.ma.filled(table[name].value, np.nan), table[name].unit or unit, dtype=float)
            return np.ascontiguousarray(given.to_value(unit))

        return _native.Events(column("RA", "deg"), column("DEC", "deg"), column("ENERGY", "TeV"))

    def keywords(self, kind: str) -> dict[str, Any]:
        """Those of a response; none if the run lacks it."""
        if location := self._unread(_RESPONSES[kind][0]):
            return self._response_file(location).header(location.hdu_name)
        response = self._response(kind)
        return {} if response is None else dict(response.meta)

    def steps(self, *kinds: str) -> _native.Steps:
        """With those of these responses that the run has, and with its effective area and its cut."""
        tables = []
        for kind in dict.fromkeys(["aeff", "rad_max", *kinds]):
            if location := self._unread(_RESPONSES[kind][0]):
                tables.append((kind, self._response_file(location), location.hdu_name))
            elif (response := self._response(kind)) is not None and not self._repeats_keyword(response):
                tables.append((kind, _in_memory(response, f"<{kind} in memory>"), "1"))
        return _native.Steps(self.pointing, tables, self._producer() if "bkg" in kinds else None)

    def _response_file(self, location: Any) -> _native.RunFile:
        if location.hdu_class in ("map", "psf_map", "psf_map_reco", "edisp_map", "edisp_kernel_map"):
            lacks(f"responses that are maps, as those of {self.label}", "use Gammapy's makers")
        path = str(location.path())
        return _open(path, path == self._events_path)

    def _response(self, kind: str) -> Any:
        attribute, types = _RESPONSES[kind]
        # The property, unlike the attribute, knows which producers mirror their backgrounds.
        response = getattr(self._observation, "bkg" if kind == "bkg" else attribute)
        if response is not None and type(response) not in types:
            lacks(f"a {type(response).__name__} as the {kind} of {self.label}", "use Gammapy's makers")
        if (
            response is not None
            and kind != "rad_max"
            and response.interp_kwargs != response.default_interp_kwargs
        ):
            lacks(f"the interp_kwargs of the {kind} of {self.label}", "leave them out")
        return response

    def _repeats_keyword(self, response: Any) -> bool:
        """Gammapy makes a table of the effective area's ``RAD_MAX`` when it is asked for one."""
        if not isinstance(response, irf.RadMax2D):
            return False
        stated = self.keywords("aeff").get("RAD_MAX")
        return stated is not None and bool(np.allclose(response.quantity.to_value("deg"), stated))

    def _producer(self) -> dict[str, Any] | None:
        """The events' keywords that tell how a stored background counts its longitude."""
        if self._unread("_bkg") is None:
            return None
        file = self._file_for("_meta")
        header = file.header("EVENTS") if file else self._observation.meta.optional or {}
        return {key: header[key] for key in ("CREATOR", "HDUVERS") if key in header}


def _time_of(epoch: arguments.Instant) -> Time:
    """On a scale without leap seconds."""
    time = Time(*epoch[:2], format="mjd", scale=epoch[2])
    return time.tt if time.scale == "utc" else time
