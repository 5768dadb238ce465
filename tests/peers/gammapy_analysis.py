"""Gammapy's `Analysis` of a configuration. As a program, it prints the fit and the flux points."""

import json
import logging
import sys
from pathlib import Path
from typing import Any

from gammapy.analysis import Analysis, AnalysisConfig

# With a fit range that ends at 10 TeV, rounding makes Gammapy drop the last bin.
RUNS = """
observations: {datastore: $GAMMAPY_DATA/hess-dl3-dr1, obs_ids: [23523, 23526, 23559, 23592]}
fit: {fit_range: {min: 1 TeV, max: 10.1 TeV}}
flux_points: {energy: {min: 1 TeV, max: 10 TeV, nbins: 4}, source: crab}
"""
CONFIGS = {
    "1d": RUNS
    + """
datasets:
  type: 1d
  stack: false
  geom:
    axes:
      energy: {min: 1 TeV, max: 10 TeV, nbins: 8}
      energy_true: {min: 0.3 TeV, max: 30 TeV, nbins: 40}
  on_region: {frame: icrs, lon: 83.633 deg, lat: 22.014 deg, radius: 0.11 deg}
  background: {method: reflected}
""",
    "3d": RUNS
    + """
datasets:
  type: 3d
  geom:
    wcs:
      skydir: {frame: icrs, lon: 83.633 deg, lat: 22.014 deg}
      binsize: 0.02 deg
      width: {width: 2 deg, height: 2 deg}
    axes:
      energy: {min: 1 TeV, max: 10 TeV, nbins: 4}
      energy_true: {min: 0.5 TeV, max: 20 TeV, nbins: 16}
  safe_mask: {methods: [aeff-default, offset-max], parameters: {offset_max: 2.5 deg}}
  background: {method: fov_background, parameters: {method: scale}}
""",
}
SPECTRUM = """
components:
- name: crab
  type: SkyModel
  spectral:
    type: PowerLawSpectralModel
    parameters:
    - {name: index, value: 2.6}
    - {name: amplitude, value: 4.0e-11, unit: cm-2 s-1 TeV-1}
    - {name: reference, value: 1.0, unit: TeV}
"""
POSITION = """
  spatial:
    type: PointSpatialModel
    frame: icrs
    parameters: [{name: lon_0, value: 83.62, unit: deg}, {name: lat_0, value: 22.02, unit: deg}]
"""
MODELS = {"1d": SPECTRUM, "3d": SPECTRUM + POSITION}


def analysed(config: Path, model: Path) -> dict[str, Any]:
    analysis = Analysis(AnalysisConfig.read(config))
    logging.disable()
    analysis.get_observations()
    analysis.get_datasets()
    analysis.read_models(model)
    analysis.run_fit()
    free = analysis.models.parameters.free_parameters
    fit = {parameter.name: [parameter.value, parameter.error] for parameter in free}
    analysis.get_flux_points()
    points = analysis.flux_points.data.to_table("dnde")
    return {"fit": fit} | {name: points[name].data.tolist() for name in ("dnde", "dnde_err")}


if __name__ == "__main__":
    print(json.dumps(analysed(Path(sys.argv[1]), Path(sys.argv[2]))))
