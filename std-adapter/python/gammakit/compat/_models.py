"""Gammapy's models, as the content of a model file."""

import collections
from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy.table import Table
from gammapy.modeling import models as theirs

from .. import _arguments as arguments
from .._errors import muted
from .._map import Map
from .._models import Models
from .._tables import to_plain
from ._estimator import lacks
from ._maps import parts_of


def _own_type(model: Any, component: str) -> str:
    """The name of one of Gammapy's own types. A subclass may have another formula under the same tag."""
    kind = type(model)
    if getattr(theirs, kind.__name__, None) is not kind or "evaluate" in vars(model):
        lacks(f"the model {kind.__name__} of {component}", "use one of Gammapy's own types, or tabulate it")
    return str(kind.__name__)


def _numbers(quantity: Any) -> dict[str, Any]:
    given = arguments.quantity(quantity, "a model's table")
    return {"data": given.value.tolist(), "unit": arguments.spelled(given.unit)}


def has_unscaled_template(model: Any) -> bool:
    """Whether a source's flux is its spectrum times the sum of a map that is not normalised."""
    shape: Any = getattr(model, "spatial_model", None)
    is_template = isinstance(shape, theirs.TemplateSpatialModel)
    return is_template and not shape.normalize and shape.map.unit.is_equivalent("sr-1")


def _shares_of(template: Any) -> Any:
    """Each pixel's part of the flux, from a map that Gammapy has normalised and so made one per steradian.

    `None` if the map must be taken as it stands: if it is not normalised, or loses negative values.
    """
    if not template.normalize:
        return None
    geom = template.map.geom
    shares = np.nan_to_num((template.map.quantity * geom.solid_angle()).to_value(""))
    sums = np.maximum(shares, 0).sum(axis=-1 if geom.is_hpx else (-2, -1))
    return template.map.copy(data=shares, unit="") if np.allclose(sums[sums > 0], 1, 1e-4) else None


class Translation:
    """Gammapy's models as gammakit's, with the way back for each parameter.

    Parameters
    ----------
    members
        Each model, with the names of the datasets that it adds to; `None` is all.
    """

    def __init__(self, members: Iterable[tuple[Any, list[str] | None]]) -> None:
        self._maps: list[tuple[str, Map]] = []
        self._light_curves: list[tuple[str, Any]] = []
        # Each of Gammapy's parameters with its entry in the document, in the library's order.
        self._slots: list[tuple[Any, dict[str, Any]]] = []
        members = list(members)
        # A fit sees only these, though a model may hold more.
        self._fitted = {id(one) for model, _ in members for one in getattr(model, "parameters", ())}
        self._components = [self._component(model, names) for model, names in members]

        uses = collections.Counter(id(parameter) for parameter, _ in self._slots if parameter is not None)
        for parameter, entry in self._slots:
            if uses[id(parameter)] > 1:
                entry["link"] = f"link-{id(parameter)}"

    @classmethod
    def of_source(cls, model: Any, name: str) -> Models:
        """One `SkyModel`, or a spectral model alone."""
        if isinstance(model, theirs.SpectralModel):
            model = theirs.SkyModel(spectral_model=model, name="reference")
        elif not isinstance(model, theirs.SkyModel):
            raise arguments.wrong_type(name, model, "one of Gammapy's models")
        return cls([(model, None)]).models()

    def models(self, changes: dict[int, dict[str, Any]] | None = None) -> Models:
        """With other keys for the parameters whose `id` is given."""
        originals = [
            (entry, dict(entry)) for parameter, entry in self._slots if id(parameter) in (changes or {})
        ]
        for parameter, entry in self._slots:
            entry.update((changes or {}).get(id(parameter), {}))
        try:
            return Models._build(self._components, (self._maps, self._light_curves))
        finally:
            for entry, original in originals:
                entry.clear()
                entry.update(original)

    def slots(self, models: Models) -> dict[int, int]:
        """For the `id` of each of Gammapy's parameters, its place among those of `models`."""
        names = [row.name.rsplit(".", 1)[-1] for row in models._rows()]
        if names != [entry["name"] for _, entry in self._slots]:
            raise RuntimeError(f"gammakit has a fault: it orders the parameters as {names}; please report it")
        return {
            id(parameter): place for place, (parameter, _) in enumerate(self._slots) if parameter is not None
        }

    def _component(self, model: Any, datasets: list[str] | None) -> dict[str, Any]:
        name = getattr(model, "name", type(model).__name__)
        entry: dict[str, Any] = {"name": name, "type": _own_type(model, name), "datasets_names": datasets}
        if not isinstance(model, theirs.SkyModel | theirs.FoVBackgroundModel | theirs.TemplateNPredModel):
            raise arguments.wrong_type("models", model, "sky or background models")
        if isinstance(model, theirs.TemplateNPredModel):
            entry["filename"] = self._stored(model.map, name)

        entry["spectral"] = self._spectral(model.spectral_model, name, is_alone=True)
        if model.spatial_model is not None:
            entry["spatial"] = self._spatial(
                model.spatial_model, name, not isinstance(model, theirs.SkyModel)
            )
        if isinstance(model, theirs.SkyModel):
            entry["apply_irf"] = {key: bool(value) for key, value in model.apply_irf.items()}
            if model.temporal_model is not None:
                entry["temporal"] = self._temporal(model.temporal_model, name)
        return entry

    def _stored(self, template: Any, component: str, unit: str | None = None) -> str:
        """The name under which the library finds a map."""
        name = f"<map {len(self._maps) + 1}, of {component}>"
        geom, data, own_unit = parts_of(template, f"the map of {component}")
        self._maps.append((name, Map._viewing((geom, data, unit or own_unit))))
        return name

    def _part(self, model: Any, component: str) -> dict[str, Any]:
        """The type and the parameters."""
        entry = {"type": _own_type(model, component)}
        return entry | {"parameters": [self._parameter(one, component) for one in model.parameters]}

    def _parameter(self, parameter: Any, component: str) -> dict[str, Any]:
        is_fixed = id(parameter) not in self._fitted
        entry = {
            "name": parameter.name,
            "value": float(parameter.value),
            "unit": arguments.spelled(parameter.unit),
            "min": float(parameter.min),
            "max": float(parameter.max),
            "frozen": is_fixed or bool(parameter.frozen),
        }
        if parameter.prior is not None and not is_fixed:
            prior = parameter.prior
            listed = [{"name": one.name, "value": float(one.value)} for one in prior.parameters]
            entry["prior"] = {
                "type": _own_type(prior, component),
                "parameters": listed,
                "weight": prior.weight,
            }
        self._slots.append((None if is_fixed else parameter, entry))
        return entry

    def _spectral(self, model: Any, component: str, is_alone: bool = False) -> dict[str, Any]:
        kind = _own_type(model, component)
        if kind == "CompoundSpectralModel":
            terms = {key: self._spectral(getattr(model, key), component) for key in ("model1", "model2")}
            return {"type": kind, "operator": model.operator.__name__} | terms
        if kind == "ScaleSpectralModel":
            return {"model": self._spectral(model.model, component)} | self._part(model, component)

        first = len(self._slots)
        entry = self._part(model, component)
        if kind == "PiecewiseNormSpectralModel":
            # The library numbers them, whatever they are called here.
            for index, (_, norm) in enumerate(self._slots[first:]):
                norm["name"] = f"norm_{index}"
            entry |= {"energy": _numbers(model.energy), "interp": model._interp}
        elif kind == "TemplateSpectralModel":
            _require_scales(model._evaluate, ["LogScale"], f"the {kind} of {component}")
            order = np.argsort(model.energy)
            # Gammapy interpolates towards 0 in the logarithm of its type's least number. Ours must
            # survive a change of unit.
            least = max(float(np.finfo(model.values.dtype).tiny), 1e-250) * model.values.unit
            values = np.maximum(np.ravel(model.values)[order].astype(float), least)
            entry |= {"energy": _numbers(model.energy[order]), "values": _numbers(values)}
            if is_alone:
                # The library gives a table that stands alone a norm.
                self._slots.append((None, {"name": "norm"}))
        elif kind == "EBLAbsorptionNormSpectralModel":
            _require_scales(
                model._evaluate_table_model, ["LinearScale", "LogScale"], f"the {kind} of {component}"
            )
            entry |= {
                "energy": _numbers(model.energy),
                "param": _numbers(model.param),
                "values": _numbers(model.data),
            }
        return entry

    def _spatial(self, model: Any, component: str, is_factor: bool) -> dict[str, Any]:
        """A shape that is a factor on a background counts by its bare numbers, whatever their unit."""
        entry = self._part(model, component)
        if is_factor and entry["type"] == "ConstantSpatialModel":
            entry["parameters"][0]["unit"] = "sr-1"
        if entry["type"] == "TemplateSpatialModel":
            usual = {
                "method": "linear",
                "fill_value": 0,
                "values_scale": "lin" if model.map.geom.is_hpx else "log",
            }
            if usual | model._interp_kwargs != usual:
                lacks(f"the interp_kwargs of the template of {component}", "leave them out")
            shares = None if is_factor else _shares_of(model)
            name = self._stored(
                model.map if shares is None else shares, component, "sr-1" if is_factor else None
            )
            entry |= {"filename": name, "normalize": shares is not None}
        return entry | {"frame": getattr(model, "frame", None)}

    def _temporal(self, model: Any, component: str) -> dict[str, Any]:
        entry = self._part(model, component) | {"scale": model.scale}
        if entry["type"] != "LightCurveTemplateTemporalModel":
            return entry
        if model.is_energy_dependent or (model.method, model.values_scale) != ("linear", "lin"):
            lacks(
                f"the light curve of {component}",
                "give one that holds at all energies, and is interpolated linearly",
            )
        day, fraction = divmod(float(model.t_ref.value), 1)
        table = Table(
            {
                "TIME": model.map.geom.axes["time"].center.to("s"),
                "NORM": model.map.quantity.ravel().to_value(""),
            },
            meta={"MJDREFI": int(day), "MJDREFF": fraction, "TIMESYS": model.scale.upper()},
        )
        name = f"<light curve of {component}>"
        self._light_curves.append((name, to_plain(table, name)))
        return entry | {"filename": name}


def as_reference(model: Any) -> Any:
    """A source or a spectrum as the library's norms scale it: a copy, if its amplitude is not above 0."""
    is_source = isinstance(model, theirs.SkyModel)
    source = model if is_source else theirs.SkyModel(spectral_model=model, name="reference")
    translation = Translation([(source, None)])
    with muted():
        models = translation.models()
    turned = models._native.turned_positive()
    if turned is None:
        return model
    slots, rows = translation.slots(models), Models._of(turned)._rows()
    spectrum = source.spectral_model.copy()
    for copied, original in zip(spectrum.parameters, source.spectral_model.parameters, strict=True):
        copied.value = rows[slots[id(original)]].value
    return source.copy(name=source.name, spectral_model=spectrum) if is_source else spectrum


def _require_scales(interpolator: Any, points: list[str], what: str) -> None:
    """Refuses a table that is not interpolated as it is by default."""
    scales = [type(scale).__name__ for scale in (*interpolator.scale_points, interpolator.scale)]
    grid = interpolator._interpolate
    is_filled = not grid.bounds_error and isinstance(grid.fill_value, int | float)
    if scales != [*points, "LogScale"] or getattr(grid, "method", "linear") != "linear" or is_filled:
        lacks(f"the interp_kwargs of {what}", "leave them out")
