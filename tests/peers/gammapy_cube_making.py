"""Gammapy's cube of the Crab, which the tests and the benchmark compare with."""

from collections.abc import Iterable
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord
from gammapy.datasets import MapDataset
from gammapy.makers import FoVBackgroundMaker, MapDatasetMaker, SafeMaskMaker
from gammapy.maps import MapAxis, WcsGeom
from regions import CircleSkyRegion

CENTER = SkyCoord(83.633, 22.014, unit="deg")
IRFS = ["aeff", "edisp", "psf", "bkg"]


def empty_cube(binsz: float = 0.02, frame: str = "icrs") -> Any:
    energy = MapAxis.from_energy_bounds(1, 10, 4, unit="TeV")
    energy_true = MapAxis.from_energy_bounds(0.4, 30, 15, unit="TeV", name="energy_true")
    geom = WcsGeom.create(skydir=CENTER, width=3, binsz=binsz, frame=frame, proj="CAR", axes=[energy])
    return MapDataset.create(geom, energy_axis_true=energy_true, name="stacked")


def outside_source(cube: Any) -> Any:
    return ~cube.counts.geom.to_image().region_mask([CircleSkyRegion(CENTER, 0.4 * u.deg)])


def safe_cube(empty: Any, run: Any) -> Any:
    cube = MapDatasetMaker().run(empty.copy(name=str(run.obs_id)), run)
    return SafeMaskMaker(["offset-max", "aeff-default"], offset_max=2.3 * u.deg).run(cube, run)


def scaled_stack(runs: Iterable[Any]) -> Any:
    empty, stack = empty_cube(), empty_cube()
    scaler = FoVBackgroundMaker("scale", exclusion_mask=outside_source(empty))
    for run in runs:
        stack.stack(scaler.run(safe_cube(empty, run)))
    return stack
