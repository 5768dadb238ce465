"""From responses and a model to an event list."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from gammapy.data import FixedPointingInfo, Observation, observatory_locations
from gammapy.datasets import MapDataset, MapDatasetEventSampler
from gammapy.irf import load_irf_dict_from_file
from gammapy.makers import MapDatasetMaker
from gammapy.maps import MapAxis, WcsGeom
from gammapy.modeling import models
from harness import DATA, Row, timed, workload

IRF = DATA / "cta-caldb/Prod5-South-20deg-AverageAz-14MSTs37SSTs.180000s-v0.1.fits.gz"
POINTING = SkyCoord(83.6, 22.7, unit="deg")


def events() -> Row:
    """Gammapy's time is that of its sampler alone, and ours includes tabulating the responses."""
    run = Observation.create(
        pointing=FixedPointingInfo(fixed_icrs=POINTING),
        livetime=10 * u.h,
        irfs=load_irf_dict_from_file(IRF),
        location=observatory_locations["ctao_south"],
    )
    energy = MapAxis.from_energy_bounds("0.1 TeV", "100 TeV", 10, per_decade=True)
    true = MapAxis.from_energy_bounds("0.03 TeV", "200 TeV", 20, per_decade=True, name="energy_true")
    empty = MapDataset.create(
        WcsGeom.create(skydir=POINTING, width=4.5, binsz=0.02, axes=[energy]),
        energy_axis_true=true,
        migra_axis=MapAxis.from_bounds(0.01, 3, 150, node_type="edges", name="migra"),
        name="run",
    )
    cube = MapDatasetMaker(selection=["exposure", "background", "psf", "edisp"]).run(empty, run)
    spectrum = models.PowerLawSpectralModel(index=2.3, amplitude="3e-11 cm-2 s-1 TeV-1")
    shape = models.GaussianSpatialModel(lon_0="83.6 deg", lat_0="22 deg", sigma="0.15 deg")
    source = models.SkyModel(spectrum, shape, name="nebula")
    cube.models = [source, models.FoVBackgroundModel(dataset_name="run")]

    theirs = timed(lambda: MapDatasetEventSampler(random_state=1).run(cube, run), 3)
    # A circle of 2.5 deg and a square of 4.5 deg have nearly one area, and share the inner 2 deg.
    near = theirs.result.table[theirs.result.radec.separation(POINTING).deg < 2]
    theirs.result = [np.sum(near["MC_ID"] == 0), np.sum(near["MC_ID"] != 0)]
    title = "Draw the events of 10 h of CTAO, with an extended source"
    return Row(title, "Gammapy", 50, workload("events"), theirs, 0.03)


BENCHMARKS = [events]
