"""What an instrument can detect, and when."""

import os
from typing import Any, Unpack

from astropy.table import QTable

from . import _arguments as arguments
from . import _native
from ._datasets import Spectrum, plain_seed, requirements
from ._errors import muted, warn
from ._figure import Figure, Style, plain_style
from ._models import Models, source_name
from ._observatory import Observatory, span
from ._tables import to_astropy

__all__ = ["Planner"]


def plain_source(models: Any, source: Any) -> tuple[_native.Models, str | None]:
    return arguments.instance(models, Models, "models")._native, source_name(source)


class Planner:
    """An instrument's responses, with an on region and what counts as a detection.

    Several responses observe together, or with a ``zenith`` are interpolated. A pickled planner reads
    its files again.

    Parameters
    ----------
    *files
        GADF response files, event files with responses, baked tables, or the maps of HAWC or SWGO.
        Without any it is a made-up demo instrument.
    offset
        The angle between the source and the pointing.
    energy, energy_true
        The edges of the bins; by default 20 from 0.03 to 30 TeV, and 100 from 0.01 to 100 TeV.
    containment, radius
        The on region: a fraction of the source's events, by default 0.68; or an angle, or
        ``"optimal"`` for the best in each bin.
    alpha
        The ratio of on to off exposure.
    n_sigma, gamma_min, bkg_syst
        A detection's least significance, least excess, and least excess as a part of the background.
    dead_time
        The part of the on time that is dead.
    background
        A file with the background, in place of the responses' own.
    zenith, irf_zenith
        The angle to observe at, and that of each response if its header has none.
    declination, transits
        For responses that are maps: the source's declination, and the transits in their background.

    Examples
    --------
    >>> Planner("irf_file.fits", offset="1 deg").sensitivity("50 h")  # doctest: +SKIP
    """

    def __init__(
        self,
        *files: arguments.PathLike,
        offset: arguments.QuantityLike = "0.5 deg",
        energy: "arguments.EdgesLike | None" = None,
        energy_true: "arguments.EdgesLike | None" = None,
        containment: float | None = None,
        radius: "arguments.QuantityLike | None" = None,
        alpha: float = 0.2,
        n_sigma: float = 5,
        gamma_min: float = 10,
        bkg_syst: float = 0.05,
        dead_time: float | None = None,
        background: "arguments.PathLike | None" = None,
        zenith: "arguments.QuantityLike | None" = None,
        irf_zenith: "arguments.QuantityLike | None" = None,
        declination: "arguments.QuantityLike | None" = None,
        transits: float | None = None,
    ) -> None:
        if containment is not None and radius is not None:
            raise ValueError("containment and radius exclude each other")
        if containment is not None and not 0 < arguments.number(containment, "containment") < 1:
            raise ValueError(f"containment is {containment}; give a fraction between 0 and 1, like 0.68")
        if not files and (background is not None or declination is not None or transits is not None):
            raise ValueError("background, declination and transits need response files")
        is_optimal = isinstance(radius, str) and radius.lower() == "optimal"
        self._options = {
            "files": [arguments.path(file, "files") for file in files],
            "offset": arguments.scalar(offset, "deg", "offset"),
            "energy": None if energy is None else arguments.edges(energy, "energy"),
            "energy_true": None if energy_true is None else arguments.edges(energy_true, "energy_true"),
            "containment": arguments.optional(containment, "", "containment"),
            "radius": None if is_optimal else arguments.optional(radius, "deg", "radius"),
            "is_radius_optimal": is_optimal,
            "requirements": requirements(alpha, n_sigma, gamma_min, bkg_syst),
            "dead_time": arguments.optional(dead_time, "", "dead_time"),
            "background": arguments.optional_path(background, "background"),
            "zenith": arguments.optional(zenith, "deg", "zenith"),
            "irf_zenith": None if irf_zenith is None else arguments.flat(irf_zenith, "deg", "irf_zenith"),
            "declination": arguments.optional(declination, "deg", "declination"),
            "transits": arguments.optional(transits, "", "transits"),
        }
        self._native = _native.Planner(self._options)
        if not files:
            warn("no response file is given, so this is the built-in demo instrument, not a real one")
        if bkg_syst > 1:
            warn(f"bkg_syst={bkg_syst} means {bkg_syst} times the background; for per cent divide by 100")

    def sensitivity(
        self,
        livetime: arguments.QuantityLike,
        models: Models | None = None,
        source: str | None = None,
        *,
        integral: bool = False,
        delay: "arguments.QuantityLike | None" = None,
    ) -> QTable:
        """The faintest source that is detected in each energy bin, and what limits it.

        Parameters
        ----------
        livetime
            One or more. Several add a column.
        models, source
            The source's spectrum, shape and light curve; by default a steady point of index 2.
        integral
            Sum all bins above each lower edge.
        delay
            The time from a light curve's ``t_ref`` to the start.
        """
        return to_astropy(self._native.sensitivity(_curve(livetime, models, source, integral, delay)))

    def plot_sensitivity(
        self,
        livetime: arguments.QuantityLike,
        models: Models | None = None,
        source: str | None = None,
        *,
        integral: bool = False,
        delay: "arguments.QuantityLike | None" = None,
        **style: Unpack[Style],
    ) -> Figure:
        """Draws the `sensitivity`."""
        curve = _curve(livetime, models, source, integral, delay)
        return Figure(self._native.plot_sensitivity(curve, plain_style(**style)))

    def time_to_detection(
        self,
        models: Models,
        source: str | None = None,
        *,
        delay: "arguments.QuantityLike | None" = None,
        max_livetime: "arguments.QuantityLike | None" = None,
        optimal_threshold: bool = False,
    ) -> QTable:
        """The live time in which a source is detected; infinite if none is enough.

        Parameters
        ----------
        delay
            The time from a light curve's ``t_ref`` to the start. Several give a row each.
        max_livetime
            The longest that a source which varies may be observed.
        optimal_threshold
            Sum from the energy that gives the shortest time, and not from the lowest.
        """
        table, notes = self._native.time_to_detection(
            plain_source(models, source),
            None if delay is None else arguments.flat(delay, "s", "delay"),
            arguments.optional(max_livetime, "s", "max_livetime"),
            arguments.flag(optimal_threshold, "optimal_threshold"),
        )
        for note in notes:
            warn(note)
        return to_astropy(table)

    def simulate(
        self,
        models: Models,
        livetime: arguments.QuantityLike,
        source: str | None = None,
        *,
        n_runs: int = 1,
        start: "arguments.TimeLike | None" = None,
        seed: int | None = None,
    ) -> list[Spectrum]:
        """Draws the on/off spectra of an observation, which is cut into ``n_runs`` from ``start`` on."""
        options = {
            "livetime": arguments.positive(livetime, "s", "livetime"),
            "n_runs": arguments.whole(n_runs, "n_runs", 1),
            "start": None if start is None else arguments.instant(start, "start"),
            "seed": plain_seed(seed),
        }
        return [Spectrum._of(one) for one in self._native.simulate(plain_source(models, source), options)]

    def night(
        self,
        observatory: Observatory,
        targets: "Models | arguments.PathLike",
        date: arguments.TimeLike,
        stop: "arguments.TimeLike | None" = None,
    ) -> QTable:
        """Ranks targets for a night: each one's window, and when it would be detected.

        The responses must span the zenith angles that are met. ``targets`` are sources with positions,
        or a file of them.
        """
        return to_astropy(self._native.night(*_night(observatory, targets), span(date, stop)), "utc")

    def plot_night(
        self,
        observatory: Observatory,
        targets: "Models | arguments.PathLike",
        date: arguments.TimeLike,
        stop: "arguments.TimeLike | None" = None,
        **style: Unpack[Style],
    ) -> Figure:
        """Draws the best targets of a `night`."""
        return Figure(
            self._native.plot_night(*_night(observatory, targets), span(date, stop), plain_style(**style))
        )

    def response(self, offsets: "arguments.QuantityLike | None" = None) -> QTable:
        """The area, resolutions and background, in a row for each offset and energy."""
        return to_astropy(self._native.response(self._offsets(offsets)))

    def plot_response(
        self, offsets: "arguments.QuantityLike | None" = None, **style: Unpack[Style]
    ) -> Figure:
        """Draws the `response`."""
        return Figure(self._native.plot_response(self._offsets(offsets), plain_style(**style)))

    def _offsets(self, offsets: Any) -> Any:
        return [self._options["offset"]] if offsets is None else arguments.flat(offsets, "deg", "offsets")

    def __repr__(self) -> str:
        files: Any = self._options["files"]
        return f"<gammakit.Planner: {', '.join(map(os.path.basename, files)) or 'the demo instrument'}>"

    def __getstate__(self) -> dict[str, Any]:
        return self._options

    def __setstate__(self, options: dict[str, Any]) -> None:
        with muted():
            self._options, self._native = options, _native.Planner(options)


def _curve(livetime: Any, models: Any, source: Any, integral: Any, delay: Any) -> dict[str, Any]:
    if models is None and source is not None:
        raise ValueError("source names one of the models, and none are given")
    return {
        "livetimes": arguments.flat(livetime, "s", "livetime"),
        "source": None if models is None else plain_source(models, source),
        "integral": arguments.flag(integral, "integral"),
        "delay": arguments.optional(delay, "s", "delay"),
    }


def _night(observatory: Any, targets: Any) -> tuple[_native.Observatory, Any]:
    native = targets._native if isinstance(targets, Models) else arguments.path(targets, "targets")
    return arguments.instance(observatory, Observatory, "observatory")._native, native
