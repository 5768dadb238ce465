"""Maps of significance from cubes."""

from pathlib import Path
from typing import Any

import numpy as np
from gammapy.datasets import MapDataset
from gammapy.estimators import ExcessMapEstimator, TSMapEstimator
from gammapy.maps import Map, WcsGeom
from harness import DATA, Row, Timed, timed, workload

FERMI = DATA / "fermi-3fhl-gc/fermi-3fhl-gc.fits.gz"


def our_ts_map(path: Path) -> Timed:
    return workload("ts_map", path=list(bytes(path)))


def tiled_fermi(folder: Path, copies: int) -> Path:
    """The Fermi cube, so many times side by side in longitude."""
    cube = MapDataset.read(FERMI)

    def tiled(part: Any) -> Any:
        data = np.tile(part.data, copies)
        npix = data.shape[:0:-1]
        geom = WcsGeom.create(npix=npix, binsz=0.05, frame="galactic", axes=part.geom.axes)
        return Map.from_geom(geom, data=data, unit=part.unit)

    parts = {name: tiled(getattr(cube, name)) for name in ["counts", "background", "exposure", "mask_safe"]}
    MapDataset(psf=cube.psf, edisp=cube.edisp, **parts).write(folder / "tiled.fits", overwrite=True)
    return folder / "tiled.fits"


def ts_map() -> Row:
    cube = MapDataset.read(FERMI)
    estimator = TSMapEstimator(kernel_width="1 deg", sum_over_energy_groups=False, n_jobs=2)
    ours, theirs = our_ts_map(FERMI), timed(lambda: estimator.run(cube).sqrt_ts.data, 1)
    # The two evaluate the kernel differently, so single pixels differ a little.
    seen = np.isfinite(theirs.result.ravel())
    assert np.array_equal(seen, np.isfinite(ours.result))
    ours.result, theirs.result = ours.result[seen], theirs.result.ravel()[seen]
    title = "TS map of the Fermi Galactic centre, 1° kernel"
    return Row(title, "Gammapy, two processes", 100, ours, theirs, 0.05, by_rms=True)


def excess_map() -> Row:
    cube = MapDataset.read(DATA / "cubes/hess-crab.fits.gz")
    estimator = ExcessMapEstimator("0.11 deg", selection_optional=["errn-errp", "ul"])

    def peer() -> Any:
        maps = estimator.run(cube)
        return [maps[name].data for name in ["sqrt_ts", "norm", "norm_errp", "norm_ul"]]

    ours, theirs = workload("excess_map"), timed(peer)
    # Without counts Gammapy measures its limit from no signal, and elsewhere from the best fit.
    has_counts = estimator.run(cube)["npred"].data.ravel() > 0
    for side in (ours, theirs):
        side.result = np.reshape(side.result, (4, -1))[:, has_counts]
    title = "Excess map of the Crab at 0.11°, with errors and limits"
    return Row(title, "Gammapy", 20, ours, theirs, 1e-3, 1e-3)


BENCHMARKS = [ts_map, excess_map]
