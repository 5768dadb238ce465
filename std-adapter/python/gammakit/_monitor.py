"""Watching a source, event by event."""

from collections.abc import Iterable
from typing import Any, TypedDict, Unpack

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time

from . import _arguments as arguments
from . import _native
from ._map import plain_array
from ._models import Models
from ._planner import Planner, native_models
from ._tables import show, to_astropy

__all__ = ["Monitor"]


class WatchOptions(TypedDict, total=False):
    energy_range: "arguments.RangeLike | None"
    max_off_regions: int
    exclude: Iterable[tuple[arguments.PositionLike, arguments.QuantityLike]]
    step: "arguments.QuantityLike | None"
    windows: "arguments.QuantityLike | None"
    alert_sigma: float | None
    false_alerts_per_day: float | None
    baseline: float


class Monitor:
    """The live significance and flux of one source, with alerts on flares: the code that firmware runs.

    Events are sorted into the on region and its reflections about the pointing.

    Parameters
    ----------
    planner
        The response, the energy bins, the on region and what counts as a detection.
    models, source
        The source's spectrum, which the flux is given for.
    pointing, position
        Where the instrument points, and the source.
    start
        When the observation begins.
    energy_range
        Use only the bins that lie wholly within it.
    max_off_regions
        From 1 to 14; by default 5.
    exclude
        Up to four pairs of a centre and a radius that no off region may touch.
    step, windows
        The step of the sliding windows, by default 10 s, and up to four lengths that are multiples of it.
    false_alerts_per_day
        How often background alone may raise an alert; by default 0.005.
    alert_sigma
        Instead, as often as noise passes this significance when it is looked at every 10 s.
    baseline
        The steady flux that raises no alert, as a factor on the model.
    """

    def __init__(
        self,
        planner: Planner,
        models: Models,
        source: str | None = None,
        *,
        pointing: arguments.PositionLike,
        position: arguments.PositionLike,
        start: arguments.TimeLike,
        **options: Unpack[WatchOptions],
    ) -> None:
        self._start = arguments.instant(start, "start")
        self._pointing = arguments.position(pointing, "pointing")
        self._native = _native.Monitor(
            arguments.instance(planner, Planner, "planner")._native,
            native_models(models),
            self._pointing,
            arguments.position(position, "position"),
            dict(options, source=source),
        )

    def push(self, time: Time, energy: arguments.QuantityLike, position: SkyCoord) -> QTable:
        """Counts events in their order, and gives a row for each alert that they raise."""
        seconds, energies = self._seconds(time), arguments.values(energy, "TeV", "energy")
        ra, dec, frame = arguments.positions(position, "position")
        if frame != "icrs":
            ra, dec, _ = arguments.positions(SkyCoord(position).icrs, "position")
        if not seconds.shape == energies.shape == ra.shape or seconds.ndim > 1:
            shapes = f"time {seconds.shape}, energy {energies.shape}, position {ra.shape}"
            raise ValueError(f"the shapes are {shapes}; give lists of one length")
        events = [plain_array(values.ravel(), np.float64) for values in (seconds, energies, ra, dec)]
        return self._alerts(self._native.push(events))

    def advance_to(self, time: arguments.TimeLike) -> QTable:
        """Says that the observation has run until then, and gives any alerts."""
        return self._alerts(self._native.advance_to(self._second(time), False))

    def resume_at(self, time: arguments.TimeLike) -> QTable:
        """Goes on then after a break, which is not live time, and gives any alerts."""
        return self._alerts(self._native.advance_to(self._second(time), True))

    @property
    def report(self) -> QTable:
        """One row for the whole observation: counts, significance, and the flux or its limit."""
        return to_astropy(self._native.reports())[:1]

    @property
    def windows(self) -> QTable:
        """The same for each sliding window."""
        return to_astropy(self._native.reports())[1:]

    @property
    def is_flaring(self) -> bool:
        """Whether an alert was raised and its flare is not over."""
        return self._native.is_flaring()

    @property
    def health(self) -> dict[str, int]:
        """The number of events, and how many were invalid, late or badly stamped."""
        return dict(self._native.health())

    def _seconds(self, time: Any) -> arguments.Floats:
        return np.asarray((arguments.times(time, "time") - arguments.time_of(self._start)).sec)

    def _second(self, time: Any) -> float:
        return self._seconds(arguments.time_of(arguments.instant(time, "time"))).item()

    def _alerts(self, alerts: list[tuple[float, float, int, int, float]]) -> QTable:
        time, start, n_on, n_off, sqrt_ts = np.reshape(alerts, (-1, 5)).T
        times = {"time": arguments.time_of(self._start, time), "start": arguments.time_of(self._start, start)}
        return QTable(times | {"n_on": n_on.astype(int), "n_off": n_off.astype(int), "sqrt_ts": sqrt_ts})

    def __repr__(self) -> str:
        return f"<gammakit.Monitor: {self.health['events']} events, {self.report['status'][0]}>"

    def _repr_html_(self) -> str:
        return show("Monitor", self.report)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._start, self._pointing, self._native.save()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._start, self._pointing, snapshot = state
        self._native = _native.Monitor.restore(self._pointing, snapshot)
