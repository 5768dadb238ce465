"""Gammapy's datasets, as gammakit's."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time
from gammapy import datasets as theirs
from gammapy.data import GTI
from gammapy.irf import EDispKernelMap
from gammapy.modeling.models import SkyModel

from .. import _arguments as arguments
from .. import _native
from .._datasets import CUBE_MAPS, Cube, Spectrum
from .._errors import warn
from .._fluxes import FluxPoints
from .._map import plain_array
from .._tables import to_plain
from ._estimator import lacks
from ._maps import edges_tev, parts_of
from ._models import Translation, has_unscaled_template

_STATISTICS = {
    theirs.SpectrumDataset: ["cash"],
    theirs.SpectrumDatasetOnOff: ["wstat"],
    theirs.MapDataset: ["cash"],
    theirs.MapDatasetOnOff: ["wstat"],
    theirs.FluxPointsDataset: ["chi2", "profile", "distrib"],
}


def members_of(datasets: Any, name: str = "datasets") -> list[Any]:
    """One or more of Gammapy's datasets, of the kinds that gammakit has."""
    if getattr(datasets, "_penalties", None):
        lacks("penalties on the statistic", "give the parameters priors instead")
    members = [datasets] if isinstance(datasets, theirs.Dataset) else arguments.several(datasets)
    if not members:
        raise ValueError(f"{name} is empty")
    for member in members:
        if not isinstance(member, theirs.Dataset):
            raise arguments.wrong_type(name, member, "one or more of Gammapy's datasets")
        if type(member) not in _STATISTICS:
            lacks(f"the dataset type {type(member).__name__}", "give spectra, map datasets or flux points")
        if member.stat_type not in _STATISTICS[type(member)]:
            lacks(f"stat_type={member.stat_type!r}, of the dataset {member.name}", "use the default")
    if len({member.name for member in members}) < len(members):
        raise ValueError(f"{name} has two datasets of one name")
    return members


def models_of(members: list[Any]) -> list[Any]:
    """The models of all datasets, each once, in Gammapy's order."""
    models = list({id(model): model for member in members for model in member.models or ()}.values())
    if len({model.name for model in models}) < len(models):
        raise ValueError("the datasets have two different models of one name")
    return models


def translation_of(members: list[Any]) -> Translation:
    """The models of all datasets. Each adds to those that hold it."""
    holders: dict[int, list[str]] = {}
    for member in members:
        if getattr(member.models, "_penalties", None):
            lacks("penalties on the statistic", "give the parameters priors instead")
        for model in member.models or ():
            holders.setdefault(id(model), []).extend([member.name] if _reaches(model, member) else [])

    def names(model: Any) -> list[str] | None:
        is_everywhere = isinstance(model, SkyModel) and len(holders[id(model)]) == len(members)
        return None if is_everywhere else holders[id(model)]

    models = models_of(members)
    if not models:
        raise ValueError("the datasets have no models; set datasets.models")
    return Translation((model, names(model)) for model in models)


def _reaches(model: Any, dataset: Any) -> bool:
    """In Gammapy a spectrum takes all the flux of a source near its region, and none of any other."""
    if isinstance(dataset, theirs.FluxPointsDataset) or not isinstance(model, SkyModel):
        return True
    geom = dataset._geom
    if not geom.is_region or model.spatial_model is None:
        return True
    if dataset.psf is not None and model.apply_irf["psf"]:
        lacks(f"a PSF in the region dataset {dataset.name}", "use to_spectrum_dataset(), or the whole cube")
    if geom.region is None or model.position is None:
        return True
    # Asking Gammapy takes longer than most fits, so the usual case is settled here.
    if hasattr(geom.region, "radius") and geom.region.center.separation(model.position) < geom.region.radius:
        return True
    return bool(model.contributes(mask=dataset.mask_image))


def _gti(dataset: Any) -> Any:
    if dataset.gti is None or len(dataset.gti.table) == 0:
        return None
    return arguments.good_times(dataset.gti.time_start, dataset.gti.time_stop)


def spans_of(members: list[Any]) -> list[tuple[Time, Time] | None]:
    """Each dataset's first start and last stop, if it has good times."""

    def span(gti: Any) -> tuple[Time, Time]:
        starts, stops = gti.time_start, gti.time_stop
        # They need not be in order.
        return (starts[0], stops[0]) if len(starts) == 1 else (starts.min(), stops.max())

    return [None if one.gti is None or len(one.gti.table) == 0 else span(one.gti) for one in members]


def gti_of(spans: list[tuple[Time, Time] | None]) -> GTI | None:
    known = [span for span in spans if span is not None]
    return GTI.from_time_intervals(known) if known else None


def _livetime(dataset: Any) -> float | None:
    livetime = None if dataset.exposure is None else dataset.exposure.meta.get("livetime")
    if livetime is not None:
        return float(arguments.values(livetime, "s", "the livetime").sum())
    gti = _gti(dataset)
    return None if gti is None else float(sum(stop - start for start, stop in gti[1]))


def _checked_mask(dataset: Any, name: str) -> Any:
    mask = getattr(dataset, name)
    if mask is not None and mask.data.dtype != bool and not np.isin(mask.data, (0, 1)).all():
        lacks(f"weights in the {name} of the dataset {dataset.name}", "give it flags")
    return mask


def edges_for(members: list[Any], wanted: Any) -> u.Quantity:
    """The edges, moved just so far that the library snaps them to the same bins as Gammapy.

    The library takes the nearest edge in the logarithm. Gammapy takes it in the scale of the axis, and
    from a bin's very centre goes to the even one.
    """
    edges = np.array(arguments.edges(wanted, "energy_edges"))
    # Rounding decides at a centre, so Gammapy is asked in the user's own unit.
    given = wanted if isinstance(wanted, u.Quantity) else edges * u.TeV
    axes = (member._geom.axes["energy"] for member in reversed(members))
    for axis in {axis.edges.value.tobytes(): axis for axis in axes}.values():
        own = np.array(edges_tev(axis))
        centers = np.concatenate([[0], np.sqrt(own[:-1] * own[1:]), [np.inf]])
        chosen = np.clip(np.round(axis.coord_to_pix(given) + 0.5), 0, axis.nbin).astype(int)
        edges = np.clip(edges, centers[chosen] * (1 + 1e-9), centers[chosen + 1] * (1 - 1e-9))
    return np.unique(edges) * u.TeV


def warn_of_partial_masks(members: list[Any], bands: Any) -> None:
    """Gammapy sums a band's bins under the safe mask alone, so what mask_fit leaves out comes back."""
    for member in (member for member in members if member.mask_fit is not None):
        geom = member._geom
        is_fitted, is_safe = (
            np.broadcast_to(True if mask is None else mask.data, geom.data_shape).astype(bool)
            for mask in (member.mask_fit, member.mask_safe)
        )
        band_of_bin = np.searchsorted(bands.edges, geom.axes["energy"].center) - 1
        for bins in (band_of_bin == band for band in range(bands.nbin)):
            if (is_fitted[bins].any(axis=0) & (is_safe[bins] & ~is_fitted[bins]).any(axis=0)).any():
                return warn(
                    f"the mask_fit of the dataset {member.name} takes only some bins from a band, and they "
                    "are left out; Gammapy would count them"
                )


def spectrum_of(dataset: Any, is_masked: bool = True) -> Spectrum:
    """With both masks as its safe range; or if not `is_masked`, with just its background and response."""
    geom, label = dataset._geom, f"the dataset {dataset.name}"
    if geom.axes.names != ["energy"]:
        lacks(f"the axes {geom.axes.names} of {label}", "give it only an axis energy")
    if dataset.exposure is None or (is_masked and dataset.counts is None):
        raise ValueError(f"{label} has no {'exposure' if dataset.exposure is None else 'counts'}")
    energy, n_bins = edges_tev(geom.axes[0]), geom.axes[0].nbin

    def per_bin(given: Any) -> Any:
        return (
            np.zeros(n_bins)
            if given is None
            else np.broadcast_to(given.data, geom.data_shape).ravel().astype(float)
        )

    is_used = np.ones(n_bins, dtype=bool)
    for mask in [_checked_mask(dataset, name) for name in ("mask_safe", "mask_fit") if is_masked]:
        is_used &= True if mask is None else per_bin(mask) > 0

    alpha = acceptance = None
    if isinstance(dataset, theirs.MapDatasetOnOff):
        for name in ("counts_off", "acceptance", "acceptance_off"):
            if getattr(dataset, name) is None and is_used.any():
                raise ValueError(f"{label} has no {name}")
        background, acceptance = per_bin(dataset.counts_off), per_bin(dataset.acceptance)
        # A bin without an off region gets an alpha of 0, and the library leaves it out.
        alpha = per_bin(
            None if dataset.acceptance is None or dataset.acceptance_off is None else dataset.alpha
        )
        alpha[alpha > 1e30] = 0
        acceptance[~(np.isfinite(acceptance) & (acceptance > 0))] = 1
    else:
        background = per_bin(dataset.background)
    counts = per_bin(dataset.counts if is_masked else None)
    for values in (counts, background):
        values[~is_used & ~(np.isfinite(values) & (values >= 0))] = 0

    parts = {
        "name": dataset.name,
        "energy": energy,
        "energy_true": edges_tev(dataset.exposure.geom.axes[0]),
        # It weights only the live time of a stack.
        "livetime": _livetime(dataset) or 1.0,
        "counts": counts,
        "background": background,
        "alpha": alpha,
        "acceptance": acceptance,
        "exposure": plain_array(
            arguments.values(dataset.exposure.quantity, "cm2 s", f"the exposure of {label}").ravel(), float
        ),
        "edisp": _dispersion_matrix(dataset, energy),
        "mask_safe": is_used.tolist(),
        "gti": _gti(dataset),
        "time_bin": None,
        "region": None,
        "conventions": {},
    }
    return Spectrum._of(_native.Spectrum(parts))


def _dispersion_matrix(dataset: Any, energy: list[float]) -> Any:
    if dataset.edisp is None:
        return None
    table, name = dataset.edisp.edisp_map, f"the edisp of the dataset {dataset.name}"
    axes = {"energy_true": dataset.exposure.geom.axes[0]}
    axes |= {"energy": dataset._geom.axes[0]} if isinstance(dataset.edisp, EDispKernelMap) else {}
    for key, axis in axes.items():
        own = table.geom.axes[key]
        if own.nbin != axis.nbin or not np.allclose(edges_tev(own), edges_tev(axis), rtol=1e-3, atol=0):
            raise ValueError(f"{name} has another axis {key} than the dataset")
    if table.geom.is_region and "energy" in axes:
        # A true bin without exposure may have no row, which then matters to nothing.
        matrix = table.data.reshape(axes["energy_true"].nbin, -1).astype(float)
        matrix[dataset.exposure.data.ravel() == 0] = 0
        return plain_array(matrix.ravel(), float)
    center = None if dataset._geom.region is None else arguments.position(dataset._geom.center_skydir, name)
    return _native.dispersion_matrix(parts_of(table, name), energy, center)


def cube_of(dataset: Any) -> Cube:
    label = f"the dataset {dataset.name}"
    if dataset.counts is None:
        raise ValueError(f"{label} has no counts")
    geom = dataset.counts.geom
    if geom.is_region or geom.is_hpx or geom.axes.names != ["energy"]:
        lacks(
            f"a {type(geom).__name__} with the axes {geom.axes.names} here, as {label} has",
            "give a WCS cube over energy",
        )

    is_on_off = isinstance(dataset, theirs.MapDatasetOnOff)
    names = [
        "counts",
        "exposure",
        *(["counts_off", "acceptance", "acceptance_off"] if is_on_off else ["background"]),
    ]
    maps = {name: getattr(dataset, name) for name in names}
    maps |= {name: _checked_mask(dataset, name) for name in ("mask_safe", "mask_fit")}
    maps["psf"] = None if dataset.psf is None else dataset.psf.psf_map
    maps["edisp"] = None if dataset.edisp is None else dataset.edisp.edisp_map
    parts: dict[str, Any] = {
        name: None if maps.get(name) is None else parts_of(maps[name], f"the {name} of {label}", dtype)
        for name, dtype in CUBE_MAPS.items()
    }
    notes = {"name": dataset.name, "gti": _gti(dataset), "livetime": _livetime(dataset), "meta_table": None}
    return Cube._of(_native.Cube(parts | notes))


def counts_dataset_of(dataset: Any) -> Spectrum | Cube:
    if isinstance(dataset, theirs.FluxPointsDataset):
        lacks(f"estimates from flux points, as the dataset {dataset.name} is", "give spectra or map datasets")
    return spectrum_of(dataset) if dataset._geom.is_region else cube_of(dataset)


def points_of(dataset: Any) -> tuple[FluxPoints, str]:
    """The points inside the masks, and their statistic."""
    usual = {"interp_scale": "sqrt", "extrapolate": True}
    for model in filter(has_unscaled_template, dataset.models or ()):
        lacks(f"flux points under a template that is not normalised, as that of {model.name}", "normalise it")
    if usual | dataset.stat_kwargs != usual:
        lacks(f"the stat_kwargs of the dataset {dataset.name}", "leave them out")
    names = dataset.data.geom.axes.names
    if names not in (["energy"], ["energy", "time"]):
        lacks(
            f"flux points with the axes {names}, as the dataset {dataset.name} has",
            "give energy and time only",
        )

    statistic = "asymmetric" if dataset.stat_type == "distrib" else dataset.stat_type
    sed_type = "likelihood" if statistic == "profile" else "dnde"
    table = dataset.data.to_table(sed_type=sed_type, format="lightcurve" if "time" in names else "gadf-sed")
    table.remove_columns([name for name in ("counts", "npred", "npred_excess") if name in table.colnames])
    if statistic != "profile":
        table["is_ul"] = dataset.data.is_ul.data.reshape(table["dnde"].shape)
        # Gammapy takes the errors as they are, whatever their level.
        table.meta["n_sigma"] = 1
    points = _native.FluxPoints(
        to_plain(table, dataset.name), {"input_sed_type": sed_type}, None, _gti(dataset)
    )

    is_used = np.ones(dataset.data.geom.data_shape, dtype=bool)
    for mask in (dataset._mask_safe, dataset.mask_fit):
        is_used &= True if mask is None else np.asarray(getattr(mask, "data", mask), dtype=bool)
    return FluxPoints._of(points.select(np.flatnonzero(is_used).tolist()), dataset.name), statistic
