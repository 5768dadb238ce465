"""Searching runs for transients."""

from collections.abc import Iterable
from typing import Unpack

from astropy.table import QTable

from . import _arguments as arguments
from . import _native
from ._reduction import RunChoice
from ._tables import to_astropy

__all__ = ["search"]


class SearchOptions(RunChoice, total=False):
    """What `search` takes."""

    irf: "arguments.PathLike | None"
    event_cut: str | Iterable[str] | None
    energy_min: "arguments.QuantityLike | None"
    exclude: "arguments.RegionLike | None"
    false_alerts_per_day: float
    index: float


def search(
    runs: "arguments.PathLike | Iterable[arguments.PathLike]",
    *,
    notices: "arguments.PathLike | None" = None,
    overwrite: bool = False,
    n_jobs: int | None = None,
    **options: Unpack[SearchOptions],
) -> QTable:
    """Replays runs through the firmware's blind trigger, and gives a row for each transient.

    Parameters
    ----------
    runs
        GADF event files, index files, or folders with index tables.
    exclude
        The known sources: a region of circles and points.
    false_alerts_per_day
        How often background alone may raise an alert in the whole field; by default 0.005.
    index
        The photon index that turns counts into a flux; by default 2.5.
    notices, overwrite
        A folder that gets a JSON notice in GCN's core schema for each transient, and whether those
        may replace files. Nothing is sent.

    Other Parameters
    ----------------
    obs_ids
        The runs to take from an index; by default all.
    irf
        A file with the response for all runs, in place of their own.
    time_min, time_max
        The times to keep.
    offset_max
        How far from the pointing to search, from 1° to 6°; by default 2°.
    energy_min
        Events below it are left out; by default each run's safe threshold, or else its median energy.
    n_jobs
        The most threads.
    """
    paths = [arguments.path(run, "runs") for run in arguments.several(runs)]
    folder = None if notices is None else arguments.path(notices, "notices")
    with arguments.threads(n_jobs):
        table = _native.search(paths, dict(options), folder, arguments.flag(overwrite, "overwrite"))
    return to_astropy(table, "utc")
