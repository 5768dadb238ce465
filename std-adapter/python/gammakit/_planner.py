"""What an instrument can detect, and when."""

import os
from typing import Any, TypedDict, Unpack

from astropy.table import QTable

from . import _arguments as arguments
from . import _native
from ._datasets import Cube, Spectrum
from ._errors import muted
from ._figure import Figure, Style
from ._models import Models, source_name
from ._observatory import Observatory, span
from ._tables import to_astropy

__all__ = ["Planner"]


class PlannerOptions(TypedDict, total=False):
    offset: "arguments.QuantityLike | None"
    energy: "arguments.EdgesLike | None"
    energy_true: "arguments.EdgesLike | None"
    containment: float | None
    radius: "arguments.QuantityLike | None"
    alpha: float
    n_sigma: float
    gamma_min: float
    bkg_syst: float
    dead_time: float | None
    background: "arguments.PathLike | None"
    zenith: "arguments.QuantityLike | None"
    irf_zenith: "arguments.QuantityLike | None"
    compare: bool
    dec: "arguments.QuantityLike | None"
    transits: float | None
    safe_range: bool | None
    preset: str | None
    conventions: str | None


class FieldOptions(TypedDict, total=False):
    pointing: "arguments.PositionLike | None"
    offset_max: "arguments.QuantityLike | None"
    at: "arguments.PositionLike | None"
    width: "arguments.QuantityLike | None"
    binsz: "arguments.QuantityLike | None"


class SensitivityOptions(FieldOptions, total=False):
    method: str
    integral: bool
    index: float | None
    delay: "arguments.QuantityLike | None"
    crab: str | None


class SensitivityPlotOptions(SensitivityOptions, Style, total=False):
    pass


class DetectTimeOptions(FieldOptions, total=False):
    method: str
    threshold: str | None
    delay: "arguments.QuantityLike | None"
    max_livetime: "arguments.QuantityLike | None"


class Simulation(FieldOptions, total=False):
    n_runs: int
    start: "arguments.TimeLike | None"
    delay: "arguments.QuantityLike | None"
    seed: int | None


def native_models(models: Any) -> _native.Models:
    return arguments.instance(models, Models, "models")._native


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
        The angle between the source and the pointing; by default 0.5°.
    energy, energy_true
        The edges of the bins; by default 20 from 0.03 to 30 TeV, and 100 from 0.01 to 100 TeV.
    containment, radius
        The on region: a fraction of the source's events, by default 0.68; or an angle, or
        ``"optimal"`` for the best in each bin.
    alpha
        The ratio of on to off exposure; by default 0.2.
    n_sigma, gamma_min, bkg_syst
        A detection's least significance, least excess, and least excess as a part of the background;
        by default 5, 10 and 0.05.
    dead_time
        The part of the on time that is dead.
    background
        A file with the background, in place of the responses' own.
    zenith, irf_zenith
        The angles to observe at, and that of each response if its header has none.
    compare
        Give each response's own result.
    dec, transits
        For responses that are maps: the source's declination, and the transits in their background.
    safe_range
        Leave out the bins that reach outside ``LO_THRES`` and ``HI_THRES``. That is the default, but
        for Gammapy's conventions.
    preset
        ``"ctao"`` gives CTAO's bins and the best radius in each, where no others are given.
    conventions
        Whose defaults to follow: ``"recommended"`` or ``"gammapy"``.

    Examples
    --------
    >>> Planner("irf_file.fits", offset="1 deg").sensitivity("50 h")  # doctest: +SKIP
    """

    def __init__(self, *files: arguments.PathLike, **options: Unpack[PlannerOptions]) -> None:
        # A pickle must find the files from any folder.
        options["background"] = arguments.optional_path(options.get("background"), "background")
        self._files, self._options = [arguments.path(file, "files") for file in files], options
        self._native = _native.Planner(self._files, dict(options))

    def sensitivity(
        self,
        livetime: "arguments.QuantityLike | None" = None,
        models: Models | None = None,
        source: str | None = None,
        **options: Unpack[SensitivityOptions],
    ) -> QTable:
        """The faintest source that is detected in each energy bin, and what limits it.

        Parameters
        ----------
        livetime
            One or more; by default 50 h. Several add a column.
        models, source
            The source's spectrum, shape and light curve.
        index
            Without them it is a steady point of this photon index, by default 2.
        integral
            Sum all bins above each lower edge.
        delay
            The time from a light curve's ``t_ref`` to the start.
        crab
            Give the flux in units of this spectrum of the Crab too, such as ``"meyer"``.
        method
            ``"on-off"``, or the ``"likelihood"`` of a cube. That fits the background's norm, and the
            flux of each other source of the models whose amplitude is not frozen.
        pointing, offset_max, at, width, binsz
            The field, as for `simulate_cubes`. An on region has a use only for the first.
        """
        native = None if models is None else native_models(models)
        return to_astropy(self._native.sensitivity(native, dict(options, livetime=livetime, source=source)))

    def plot_sensitivity(
        self,
        livetime: "arguments.QuantityLike | None" = None,
        models: Models | None = None,
        source: str | None = None,
        **options: Unpack[SensitivityPlotOptions],
    ) -> Figure:
        """Draws the `sensitivity`."""
        given: dict[str, Any] = dict(options, livetime=livetime, source=source)
        style = {name: given.pop(name) for name in Style.__annotations__ if name in given}
        native = None if models is None else native_models(models)
        return Figure(self._native.plot_sensitivity(native, given, style))

    def time_to_detection(
        self, models: Models, source: str | None = None, **options: Unpack[DetectTimeOptions]
    ) -> QTable:
        """The live time in which a source is detected; infinite if none is enough.

        Parameters
        ----------
        delay
            The time from a light curve's ``t_ref`` to the start. Several give a row each.
        max_livetime
            The longest that a source which varies may be observed after a delay.
        threshold
            Sum from the ``"optimal"`` energy, or from the ``"lowest"``. The second is the default if the
            planner was given its energies, and in Gammapy's conventions.
        method, pointing, offset_max, at, width, binsz
            As for `sensitivity`.
        """
        return to_astropy(self._native.time_to_detection(native_models(models), dict(options, source=source)))

    def simulate(
        self,
        models: Models,
        livetime: "arguments.QuantityLike | None" = None,
        source: str | None = None,
        **options: Unpack[Simulation],
    ) -> list[Spectrum]:
        """Draws the on/off spectra of an observation, by default of 50 h, which is cut into ``n_runs``.

        It begins at ``start``, or a ``delay`` after the light curve's ``t_ref``. One ``seed``
        always gives the same counts; by default a new one is taken.
        """
        given = dict(options, livetime=livetime)
        spectra = self._native.simulate(native_models(models), source_name(source), given)
        return [Spectrum._of(spectrum) for spectrum in spectra]

    def simulate_cubes(
        self,
        models: Models,
        livetime: "arguments.QuantityLike | None" = None,
        source: str | None = None,
        **options: Unpack[Simulation],
    ) -> list[Cube]:
        """Draws a cube for each run, with the background and all sources, or only the one ``source``.

        Parameters
        ----------
        n_runs, start, delay, seed
            As for `simulate`.
        pointing
            By default it is the planner's offset to the south of an only source.
        offset_max
            How far from there pixels are safe; by default 2.5°.
        at, width, binsz
            The cube's centre, whose frame it takes, its sides and its pixels' side; by default the
            pointing, twice ``offset_max`` and 0.02°.
        """
        given = dict(options, livetime=livetime)
        cubes = self._native.simulate_cubes(native_models(models), source_name(source), given)
        return [Cube._of(cube) for cube in cubes]

    def simulate_events(
        self,
        models: Models,
        folder: arguments.PathLike,
        livetime: "arguments.QuantityLike | None" = None,
        source: str | None = None,
        *,
        overwrite: bool = False,
        **options: Unpack[Simulation],
    ) -> QTable:
        """Draws event lists into a folder, with their responses and index tables.

        `make_cube`, `make_spectra` and Gammapy's ``DataStore.from_dir`` read that folder. The result has
        a row for each run. The options are those of `simulate_cubes`, without the pixels. Events are kept
        wherever the responses reach, unless ``offset_max`` or the planner's ``energy`` is given.
        """
        table = self._native.simulate_events(
            native_models(models),
            source_name(source),
            arguments.path(folder, "folder"),
            arguments.flag(overwrite, "overwrite"),
            dict(options, livetime=livetime),
        )
        return to_astropy(table)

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
        return Figure(self._native.plot_night(*_night(observatory, targets), span(date, stop), dict(style)))

    def response(self, offset: "arguments.QuantityLike | None" = None) -> QTable:
        """The area, resolutions and background, in a row for each offset and energy."""
        return to_astropy(self._native.response({"offset": offset}))

    def plot_response(self, offset: "arguments.QuantityLike | None" = None, **style: Unpack[Style]) -> Figure:
        """Draws the `response`."""
        return Figure(self._native.plot_response({"offset": offset}, dict(style)))

    def __repr__(self) -> str:
        return f"<gammakit.Planner: {', '.join(map(os.path.basename, self._files)) or 'the demo instrument'}>"

    def __getstate__(self) -> tuple[list[str], PlannerOptions]:
        return self._files, self._options

    def __setstate__(self, state: tuple[list[str], PlannerOptions]) -> None:
        self._files, self._options = state
        with muted():
            self._native = _native.Planner(self._files, dict(self._options))


def _night(observatory: Any, targets: Any) -> tuple[_native.Observatory, Any]:
    native = targets._native if isinstance(targets, Models) else arguments.path(targets, "targets")
    return arguments.instance(observatory, Observatory, "observatory")._native, native
