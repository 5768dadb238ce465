"""The profile of each pixel of a TS map, as Gammapy's ``stat_scan``."""

from typing import Any

import numpy as np
from gammapy.maps import MapAxis, WcsNDMap

from .. import _arguments as arguments
from .. import _native

# The 109 norms that Gammapy's maps have: even steps near the best, and growing ones on either side.
_N_NEAR, _N_FAR = 51, 29
_NEAR_ERRORS, _LEAST_FAR_ERRORS = 2.5, 10
# Gammapy joins the values by lines, so an impossible norm needs a finite one. This is some 30σ.
_IMPOSSIBLE = 1e3


def scan_maps(
    cubes: list[_native.Cube], options: dict[str, Any], maps: dict[str, Any], ends: Any, spectrum: Any
) -> dict[str, WcsNDMap]:
    """The statistic less its value without a source, at norms that reach at least to both ends."""
    geom = maps["norm"].geom
    norms = _norms(maps["norm"].data.astype(float), maps["norm_err"].data / options["n_sigma"], ends)
    stats = _native.ts_scan(cubes, options, norms.ravel(), norms.shape[-1]).reshape(norms.shape)
    is_impossible = np.isposinf(stats)
    highest = np.max(stats, axis=-1, where=~is_impossible, initial=0, keepdims=True)
    stats = np.where(is_impossible, highest + _IMPOSSIBLE, stats)
    norms[np.isnan(maps["norm"].data)] = np.nan

    steps = MapAxis.from_nodes(np.arange(norms.shape[-1]), name="dnde_bin")
    scan_geom, dnde = geom.to_image().to_cube([steps, *geom.axes]), spectrum(geom.axes["energy"].center)
    values = np.moveaxis(norms, -1, 1) * dnde.value[:, None, None, None]
    return {
        "stat_scan": WcsNDMap(scan_geom, np.moveaxis(stats, -1, 1)),
        "dnde_scan_values": WcsNDMap(scan_geom, values, unit=dnde.unit),
    }


def _norms(best: arguments.Floats, error: arguments.Floats, ends: Any) -> arguments.Floats:
    """Rising along a last axis, with the best norm and 0 among them."""
    best = np.nan_to_num(best)[..., None]
    error = np.where(np.isfinite(error) & (error > 0), error, 1.0)[..., None]
    near = _NEAR_ERRORS * error

    def outwards(reach: arguments.Floats) -> arguments.Floats:
        # The margin keeps the end inside, whatever the rounding.
        farthest = 1.001 * np.maximum(reach, _LEAST_FAR_ERRORS * error)
        return near * (farthest / near) ** np.linspace(0, 1, _N_FAR + 1)[1:]

    below, above = outwards(best - min(np.min(ends), 0)), outwards(max(np.max(ends), 0) - best)
    norms = best + np.concatenate([-below[..., ::-1], near * np.linspace(-1, 1, _N_NEAR), above], axis=-1)
    # The first norm beyond 0, as seen from the best, gives way to it.
    beyond = (norms < 0).sum(axis=-1, keepdims=True) - (best > 0)
    np.put_along_axis(norms, np.clip(beyond, 1, norms.shape[-1] - 2), 0, axis=-1)
    return np.asarray(norms)
