"""Gammapy's ``FluxProfileEstimator``."""

from typing import Any

from astropy import units as u
from gammapy.estimators import FluxPoints
from gammapy.maps import MapAxis
from gammapy.modeling.models import PowerLawSpectralModel, SkyModel
from regions import CircleAnnulusSkyRegion

from .. import _arguments as arguments
from .._datasets import Cube
from .._estimators import flux_points
from ._datasets import cube_of, edges_for, gti_of, spans_of, translation_of
from ._models import Translation
from ._points import FluxPointsEstimator


class FluxProfileEstimator(FluxPointsEstimator):
    """Flux points in each of a row of regions of map datasets. All that their models predict is background.

    Parameters
    ----------
    regions
        Two or more, in their order along the profile.
    spectral_model
        The spectrum within each band; by default a power law of index 2.
    **kwargs
        As for `FluxPointsEstimator`, but for ``reoptimize``.
    """

    tag = "FluxProfileEstimator"

    def __init__(self, regions: Any, spectral_model: Any = None, **kwargs: Any) -> None:
        if len(regions) < 2:
            raise ValueError(f"regions has {len(regions)}; give at least two")
        if kwargs.get("reoptimize"):
            raise ValueError("reoptimize=True has no meaning in a profile, whose other sources are held")
        self.regions = regions
        self.spectral_model = PowerLawSpectralModel() if spectral_model is None else spectral_model
        super().__init__(**kwargs)

    @property
    def projected_distance_axis(self) -> MapAxis:
        """An annulus stands at its mean radius, and another shape at its distance from the first."""

        def distance(region: Any) -> u.Quantity:
            if isinstance(region, CircleAnnulusSkyRegion):
                return (region.inner_radius + region.outer_radius) / 2
            return region.center.separation(self.regions[0].center)

        distances = u.Quantity([distance(region) for region in self.regions], u.deg)
        return MapAxis.from_nodes(distances, name="projected-distance")

    def run(self, datasets: Any) -> FluxPoints:
        """A point for each region and energy band. The datasets are not changed."""
        members = self._members(datasets)
        cubes = [_with_known_sources(member) for member in members]
        source = SkyModel(self.spectral_model, name="profile")
        models, edges = Translation.of_source(source, "spectral_model"), edges_for(members, self.energy_edges)
        labels, gti = [member.name for member in members], gti_of(spans_of(members))

        def points_in(region: Any) -> FluxPoints:
            text = arguments.region(region, "regions")
            spectra = [cube.to_spectrum(text) for cube in cubes]
            columns, bands = self._estimate(flux_points, spectra, models, edges, source)
            return self._assemble(columns, bands, labels, None, (source, models), members, gti)

        return FluxPoints.from_stack([points_in(one) for one in self.regions], self.projected_distance_axis)


def _with_known_sources(dataset: Any) -> Cube:
    cube = cube_of(dataset)
    if not dataset.models:
        return cube
    return Cube._of(cube._native.with_known(translation_of([dataset]).models()._native))
