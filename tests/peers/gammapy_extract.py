"""Gammapy's extraction of the Crab, which the tests and the benchmark compare with."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord
from gammapy.data import DataStore
from gammapy.datasets import Datasets, SpectrumDataset
from gammapy.makers import ReflectedRegionsBackgroundMaker, SafeMaskMaker, SpectrumDatasetMaker
from gammapy.maps import MapAxis, RegionGeom
from regions import CircleSkyRegion

CRAB = SkyCoord(83.633, 22.0145, unit="deg")
CIRCLE = CircleSkyRegion(CRAB, 0.11 * u.deg)
HESS_RUNS = [23523, 23526, 23559, 23592]
MASK = "joint-crab/exclusion/exclusion_mask_crab.fits.gz"
ENERGY, ENERGY_TRUE = (0.1, 40, 40), (0.05, 100, 200)


def observations(folder: Path, runs: Iterable[int], irfs: Any = ("aeff", "edisp", "psf")) -> Any:
    required = irfs if isinstance(irfs, str) else list(irfs)
    return DataStore.from_dir(folder).get_observations(list(runs), required_irf=required)


def extract(
    runs: Any, region: Any = CIRCLE, containment: bool = True, safe: Any = None, **background: Any
) -> Any:
    """On/off datasets on the bins of ENERGY and ENERGY_TRUE, which are in TeV."""
    energy = MapAxis.from_energy_bounds(*ENERGY, unit="TeV")
    energy_true = MapAxis.from_energy_bounds(*ENERGY_TRUE, unit="TeV", name="energy_true")
    empty = SpectrumDataset.create(RegionGeom.create(region, axes=[energy]), energy_axis_true=energy_true)
    makers = [
        SpectrumDatasetMaker(["counts", "exposure", "edisp"], containment_correction=containment),
        ReflectedRegionsBackgroundMaker(**background),
        safe or SafeMaskMaker(["aeff-default"]),
    ]
    datasets = Datasets()
    for run in runs:
        dataset = empty.copy(name=str(run.obs_id))
        for maker in makers:
            dataset = maker.run(dataset, run)
        datasets.append(dataset)
    return datasets
