"""Gammapy's point-source sensitivity, for comparisons and benchmarks.

As a program it prints the tutorial's e2dnde values for the response file that it is given.
"""

import json
import sys
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from gammapy.data import FixedPointingInfo, Observation, observatory_locations
from gammapy.datasets import SpectrumDataset, SpectrumDatasetOnOff
from gammapy.estimators import SensitivityEstimator
from gammapy.irf import load_irf_dict_from_file
from gammapy.makers import SpectrumDatasetMaker
from gammapy.maps import MapAxis, RegionGeom

TUTORIAL = {"n_sigma": 3, "gamma_min": 5, "bkg_syst_fraction": 0.1}


def sensitivity(
    irfs: dict[str, Any],
    hours: float,
    offset: float = 0.5,
    radius: float | None = None,
    energy: tuple[float, float, int] = (0.03, 30, 20),
    **estimator: Any,
) -> Any:
    """The table for 68% containment, or for a fixed radius in degrees, with alpha 0.2."""
    reco = MapAxis.from_energy_bounds(*energy, unit="TeV")
    true = MapAxis.from_energy_bounds(0.01, 100, 100, unit="TeV", name="energy_true")
    geom = RegionGeom.create(f"icrs;circle(0,{offset},{radius or 0.1})", axes=[reco])
    run = Observation.create(
        pointing=FixedPointingInfo(fixed_icrs=SkyCoord(0, 0, unit="deg")),
        location=observatory_locations["ctao_south"],
        livetime=hours * u.h,
        irfs=irfs,
    )
    maker = SpectrumDatasetMaker(
        ["exposure", "edisp", "background"], containment_correction=radius is not None
    )
    dataset = maker.run(SpectrumDataset.create(geom, energy_axis_true=true), run)
    radii = np.full(reco.nbin, radius or 0.0) * u.deg
    if radius is None:
        radii = run.psf.containment_radius(0.68, energy_true=reco.center, offset=offset * u.deg)
        dataset.exposure.data *= 0.68
    # Gammapy takes a circle's solid angle as flat; the tutorial's 0.1 deg circle is rescaled as a cap.
    cap = (1 - np.cos(radii)) / (1 - np.cos(geom.region.radius))
    dataset.background.data *= cap.value[:, None, None]
    on_off = SpectrumDatasetOnOff.from_spectrum_dataset(dataset=dataset, acceptance=1, acceptance_off=5)
    table = SensitivityEstimator(**estimator).run(on_off)
    table["on_radius"] = radii.to("deg")
    return table


if __name__ == "__main__":
    curve = sensitivity(load_irf_dict_from_file(sys.argv[1]), 5, 0.5, None, (0.03, 30, 20), **TUTORIAL)
    print(json.dumps(curve["e2dnde"].tolist()))
