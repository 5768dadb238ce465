"""Gammapy's ``FluxPointsEstimator`` and ``LightCurveEstimator``."""

from typing import Any

import numpy as np
from astropy import units as u
from gammapy import modeling
from gammapy.data import GTI
from gammapy.estimators import FluxPoints
from gammapy.maps import LabelMapAxis, MapAxis, Maps, RegionGeom, RegionNDMap, TimeMapAxis
from gammapy.modeling.models import (
    ConstantTemporalModel,
    DatasetModels,
    GaussianPrior,
    SkyModel,
    TemplateSpatialModel,
    TemplateSpectralModel,
    UniformPrior,
)

from .. import _arguments as arguments
from .._errors import muted, warn
from .._estimators import flux_points, light_curve
from .._models import Models
from .._tables import array_of
from ._datasets import (
    counts_dataset_of,
    edges_for,
    gti_of,
    members_of,
    models_of,
    spans_of,
    translation_of,
    warn_of_partial_masks,
)
from ._estimator import Estimator, lacks, norm_parameter
from ._fit import Fit, check_options, has_off_counts, warn_of_bias
from ._maps import energy_axis
from ._models import Translation, as_reference, has_unscaled_template

_PER_POINT = "norm norm_err norm_errn norm_errp norm_ul norm_sensitivity ts stat stat_null success".split()
_PER_DATASET = ["counts", "npred", "npred_excess"]
_USUAL_EDGES = [1, 10] * u.TeV


class FluxPointsEstimator(Estimator):
    """Fits a source's norm in each of some energy bins, of spectra and map datasets.

    Parameters
    ----------
    energy_edges
        They snap to the datasets' nearest.
    sum_over_energy_groups
        Whether a dataset's bins within a point's are summed before the fit.
    n_jobs
        The most threads, or the most tasks at once on a cluster; by default no limit.
    parallel_backend
        ``"multiprocessing"`` for this machine's threads, ``"ray"``, or a Dask client.
    allow_multiple_telescopes
        Whether the datasets may differ in ``TELESCOP``.
    source
        Its name, or its index among the datasets' models.
    n_sigma, n_sigma_ul, n_sigma_sensitivity
        The levels of errors, upper limits and the sensitivity.
    selection_optional
        ``"all"``, or some of ``"errn-errp"``, ``"ul"``, ``"scan"`` and ``"sensitivity"``.
    fit
        A ``Fit`` with the options that `gammakit.compat.Fit` takes.
    reoptimize
        Whether the other models' free parameters are fitted again.
    norm
        A ``Parameter`` or its keywords, for the scan's values, any bounds, and a normal or uniform prior.
    """

    tag = "FluxPointsEstimator"
    _optional = ("errn-errp", "ul", "scan", "sensitivity")

    def __init__(
        self,
        energy_edges: Any = _USUAL_EDGES,
        sum_over_energy_groups: bool = False,
        n_jobs: int | None = None,
        parallel_backend: Any = None,
        allow_multiple_telescopes: bool = False,
        *,
        source: str | int = 0,
        n_sigma: float = 1,
        n_sigma_ul: float = 2,
        n_sigma_sensitivity: float = 5,
        selection_optional: Any = None,
        fit: Any = None,
        reoptimize: bool = False,
        norm: Any = None,
    ) -> None:
        self.energy_edges = energy_edges
        self.sum_over_energy_groups = sum_over_energy_groups
        self.n_jobs = n_jobs
        self.parallel_backend = parallel_backend
        self.allow_multiple_telescopes = allow_multiple_telescopes
        self.source = source
        self.n_sigma = n_sigma
        self.n_sigma_ul = n_sigma_ul
        self.n_sigma_sensitivity = n_sigma_sensitivity
        self.selection_optional = selection_optional
        self.fit = Fit() if fit is None else fit
        self.reoptimize = reoptimize
        self.norm = norm_parameter(norm, scan_min=0.2, scan_max=5, scan_n_values=11)
        self._options()

    def run(self, datasets: Any) -> FluxPoints:
        """A point for each bin, in the likelihood SED type. The datasets are not changed."""
        members = self._members(datasets)
        source, models = self._source(members), translation_of(members).models()
        converted = [counts_dataset_of(member) for member in members]
        job = (flux_points, converted, models, edges_for(members, self.energy_edges), source)
        columns, bands = self._estimate(*job)
        self._compare_with_pooled(columns, members, job)
        labels = [member.name for member in members]
        return self._assemble(
            columns, bands, labels, None, (source, models), members, gti_of(spans_of(members))
        )

    def _options(self) -> Any:
        """The settings as `gammakit.flux_points` takes them, or an error for one that it lacks."""
        arguments.edges(self.energy_edges, "energy_edges")
        if not isinstance(self.fit, Fit | modeling.Fit):
            raise arguments.wrong_type("fit", self.fit, "a Fit")
        check_options(self.fit, "the fit's ")
        norm = arguments.instance(self.norm, modeling.Parameter, "norm")
        # Without `reoptimize` Gammapy frees the norm, whatever it is told.
        if norm.frozen and self.reoptimize:
            lacks("a norm that is frozen while the others are fitted again", "free it, or use Fit")
        n_jobs, backend = self._parallel()
        return self._levels() | {
            "selection_optional": self.selection_optional,
            "scan": norm.scan_values if "scan" in self.selection_optional else None,
            **_limits_on(norm),
            "reoptimize": self.reoptimize,
            "sum_over_energy_groups": self.sum_over_energy_groups,
            "conventions": "gammapy",
            "n_jobs": n_jobs,
            "parallel_backend": backend,
        }

    def _members(self, datasets: Any) -> list[Any]:
        members = members_of(datasets)
        tables = [member.meta_table for member in members if member.meta_table is not None]
        telescopes = {
            str(name)
            for table in tables
            if "TELESCOP" in table.colnames
            for name in np.ravel(table["TELESCOP"])
        }
        if len(telescopes) > 1 and not self.allow_multiple_telescopes:
            raise ValueError(
                f"the datasets differ in TELESCOP, {sorted(telescopes)}; give allow_multiple_telescopes=True"
            )
        return members

    def _source(self, members: list[Any]) -> Any:
        models = models_of(members)
        if not models:
            raise ValueError("the datasets have no models; set datasets.models")
        if isinstance(self.source, int | np.integer):
            found = models[self.source : self.source + 1 or None]
        else:
            found = [model for model in models if model is self.source or model.name == self.source]
        if not found:
            raise ValueError(f"source is {self.source!r}; the models are {[model.name for model in models]}")
        if not isinstance(found[0], SkyModel):
            lacks(
                f"flux points of a {type(found[0]).__name__}, which source={self.source!r} is",
                "name a SkyModel",
            )
        return found[0]

    def _estimate(
        self, job: Any, datasets: list[Any], models: Models, edges: u.Quantity, source: Any, **more: Any
    ) -> Any:
        """The library's columns, with the energy bins that Gammapy's axis can hold and their edges."""
        points = job(datasets, models, edges, source=source.name, **self._options() | more)._native
        columns = {column["name"]: array_of(column) for column in points.table(None)[0]}
        return columns, points.adjoining_bins(len(edges) - 1)

    def _compare_with_pooled(
        self,
        columns: dict[str, Any],
        members: list[Any],
        job: tuple[Any, list[Any], Models, u.Quantity, Any],
        **more: Any,
    ) -> None:
        """Warns of the point that pooling moves most, if that is by more than its error."""
        if not has_off_counts(members):
            return
        more |= {"selection_optional": [], "scan": None, "n_sigma": 1, "parallel_backend": "multiprocessing"}
        with muted():
            pooled, _ = self._estimate(*job, pooling="sparse", **more)
        norms, errors = pooled["norm"], pooled["norm_err"]
        shifts = np.nan_to_num(np.abs(norms - columns["norm"]) / np.where(errors > 0, errors, np.inf))
        at = int(np.argmax(shifts))
        if shifts[at] > 1:
            what = f"the norm of point {at + 1} of {len(norms)}"
            warn_of_bias(what, columns["norm"][at], norms[at], errors[at], job[0].__name__)

    def _assemble(
        self,
        columns: dict[str, Any],
        bands: tuple[list[int], list[float]],
        labels: list[str],
        time: TimeMapAxis | None,
        source: tuple[Any, Models],
        members: list[Any],
        gti: GTI | None,
    ) -> FluxPoints:
        """Gammapy's result, from columns whose rows run over any times and then the energies."""
        n_times = 1 if time is None else time.nbin
        columns = {name: values.reshape(n_times, -1, *values.shape[1:]) for name, values in columns.items()}
        kept, edges = bands
        energy = energy_axis(edges, members[0]._geom.axes["energy"])
        if self.sum_over_energy_groups:
            warn_of_partial_masks(members, energy)
        outer = [energy] if time is None else [energy, time]

        def maps_of(names: list[str], inner: list[Any]) -> dict[str, Any]:
            geom = RegionGeom(None, axes=inner + outer)
            data = {
                name: columns[name][:, kept].reshape(geom.data_shape) for name in names if name in columns
            }
            return {name: RegionNDMap(geom, values) for name, values in data.items()}

        maps = maps_of(_PER_POINT, []) | maps_of(_PER_DATASET, [LabelMapAxis(labels, name="dataset")])
        if "stat_scan" in columns:
            maps |= maps_of(["stat_scan"], [MapAxis.from_nodes(columns["norm_scan"][0, 0], name="norm")])
        meta = {
            "n_sigma": self.n_sigma,
            "n_sigma_ul": self.n_sigma_ul,
            "sed_type_init": "likelihood",
            "SED_TYPE": "likelihood",
        }
        return FluxPoints(
            data=Maps(**maps), reference_model=_reference_model(*source, edges), meta=meta, gti=gti
        )


class LightCurveEstimator(FluxPointsEstimator):
    """Flux points in bins of time. A dataset counts in the bin that holds all of its good time.

    Parameters
    ----------
    time_intervals
        Pairs of a start and a stop; by default those of each dataset. One without a dataset is left out.
    atol
        By how much a dataset may reach beyond its bin.
    stack_over_time_interval
        Whether the datasets of a time bin are stacked, and not fitted jointly.
    **kwargs
        As for `FluxPointsEstimator`.
    """

    tag = "LightCurveEstimator"

    def __init__(
        self,
        time_intervals: Any = None,
        atol: Any = "1e-6 s",
        stack_over_time_interval: bool = False,
        **kwargs: Any,
    ) -> None:
        self.time_intervals = time_intervals
        self.atol = arguments.scalar(atol, "s", "atol") * u.s
        self.stack_over_time_interval = stack_over_time_interval
        super().__init__(**kwargs)

    def run(self, datasets: Any) -> FluxPoints:
        """A point for each time bin and energy band. The datasets are not changed."""
        members = self._members(datasets)
        source, spans = self._source(members), spans_of(members)
        for member in (member for member, span in zip(members, spans, strict=True) if span is None):
            raise ValueError(f"the dataset {member.name} has no gti, so it has no time bin")
        if not isinstance(source.temporal_model, ConstantTemporalModel | None):
            warn(
                f"the temporal model of {source.name} is left out, so that the curve shows its flux; "
                "Gammapy divides by it"
            )

        stacks = arguments.flag(self.stack_over_time_interval, "stack_over_time_interval")
        if stacks and self.reoptimize:
            raise ValueError("stack_over_time_interval and reoptimize exclude each other")
        converted = [counts_dataset_of(member) for member in members]
        models = translation_of(members).models()

        bins = _time_bins(spans if self.time_intervals is None else self.time_intervals)
        job = (light_curve, converted, models, edges_for(members, self.energy_edges), source)
        options = {"time_interval": bins, "atol": self.atol, "stack": stacks}
        columns, bands = self._estimate(*job, **options)
        self._compare_with_pooled(columns, members, job, **options)

        has_data = (columns["status"] != "no_data").reshape(len(bins), -1).any(axis=1)
        rows = np.repeat(has_data, len(columns["status"]) // len(bins))
        axis = TimeMapAxis.from_gti(
            GTI.from_time_intervals([pair for pair, has in zip(bins, has_data, strict=True) if has])
        )
        labels = ["stacked"] if stacks else [member.name for member in members]
        if columns["counts"].shape[1] != len(labels):
            labels = ["all"]
        is_used = (
            np.isfinite(columns["counts"]).any(axis=0) if len(labels) == len(spans) else [True] * len(spans)
        )
        gti = gti_of([span for span, used in zip(spans, is_used, strict=True) if used])
        columns = {name: values[rows] for name, values in columns.items()}
        return self._assemble(columns, bands, labels, axis, (source, models), members, gti)


def _limits_on(norm: Any) -> dict[str, Any]:
    """Its bounds and its prior, of which a uniform one is no more than bounds."""
    low, high, prior, normal = norm.min, norm.max, norm.prior, None
    if prior is not None and type(prior) not in (GaussianPrior, UniformPrior):
        lacks(f"a {type(prior).__name__} on the norm", "give a GaussianPrior or a UniformPrior")
    if isinstance(prior, UniformPrior) and prior.weight:
        low, high = np.fmax(low, prior.min.value), np.fmin(high, prior.max.value)
    elif prior is not None and prior.weight:
        normal = (prior.mu.value, prior.sigma.value / np.sqrt(prior.weight))
    bounds = {"norm_min": low, "norm_max": high}
    return {name: bound if np.isfinite(bound) else None for name, bound in bounds.items()} | {
        "norm_prior": normal
    }


def _time_bins(given: Any) -> list[list[Any]]:
    """Each distinct interval in the order of time, with its start and stop as Astropy's."""
    pairs = [
        [arguments.times(time, "time_intervals").tt for time in arguments.several(pair)]
        for pair in arguments.several(given)
    ]
    bins = dict(
        sorted(
            zip(arguments.intervals(pairs, "time_intervals"), pairs, strict=True), key=lambda item: item[0]
        )
    )
    for (_, stop), (start, _) in zip(bins, list(bins)[1:], strict=False):
        if ((stop[0] - start[0]) + (stop[1] - start[1])) * 86400 > 1e-6:
            raise ValueError(
                "time_intervals overlap, or else the datasets do, and Gammapy's time axis cannot hold that"
            )
    return list(bins.values())


def _reference_model(stated: Any, models: Models, edges: list[float]) -> Any:
    """The spectrum that the norms scale, which a template over the sky is part of."""
    source = as_reference(stated)
    if source is not stated:
        models = Translation.of_source(source, "source")
    shape = source.spatial_model
    if not isinstance(shape, TemplateSpatialModel) or shape.normalize:
        return source.spectral_model.copy()
    n_nodes = int(50 * np.log10(edges[-1] / edges[0])) + 50
    energy = np.geomspace(edges[0] / 3, edges[-1] * 3, n_nodes) * u.TeV
    if not has_unscaled_template(source):
        return TemplateSpectralModel(energy, models.dnde(energy, source.name))
    # The library leaves this map's sum out of a source's spectrum, and Gammapy's fluxes have it.
    geom = shape.map.geom.to_image().to_cube([MapAxis.from_energy_edges(energy, name="energy_true")])
    return DatasetModels([source]).to_template_spectral_model(geom)
