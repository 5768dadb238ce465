"""Gammapy's maps, as the library takes them."""

from typing import Any

import numpy as np
from gammapy.maps import HpxGeom, MapAxis, WcsGeom
from numpy.typing import DTypeLike

from .. import _arguments as arguments
from .. import _native
from .._geom import wcs_image
from .._map import MapParts, plain_array
from ._estimator import lacks


def edges_tev(axis: Any) -> list[float]:
    return list(axis.edges.to_value("TeV").tolist())


def energy_axis(edges: Any, like: Any) -> MapAxis:
    """An axis ``energy`` with these edges in TeV, in the unit of a quantity."""
    return MapAxis.from_energy_edges((np.asarray(edges) * arguments.unit_of("TeV")).to(like.unit))


def _axis(axis: Any, name: str) -> dict[str, Any]:
    if not isinstance(axis, MapAxis):
        lacks(f"a {type(axis).__name__} in {name}", "give it only axes of numbers")
    has_edges = axis.node_type == "edges"
    nodes = axis.edges if has_edges else axis.center
    return {
        "name": axis.name,
        "nodes": nodes.value.tolist(),
        "unit": arguments.spelled(nodes.unit),
        "interp": axis.interp,
        "has_edges": has_edges,
    }


def _image(geom: Any, name: str) -> dict[str, Any]:
    if geom.is_region:
        # Only responses come this way, and one of a region holds wherever it is asked for.
        return {"region": None}
    if not geom.is_regular:
        lacks(f"pixels that differ by plane, which {name} has", "give it one pixel size")
    if isinstance(geom, WcsGeom):
        return wcs_image(geom.wcs, (geom.data_shape[-1], geom.data_shape[-2]), name)
    if not isinstance(geom, HpxGeom):
        raise arguments.wrong_type(name, geom, "on a WCS, HEALPix or region geometry")
    pixels = None if geom.is_allsky else geom.to_image().get_idx()[0].tolist()
    return {"nside": int(geom.nside.item()), "nested": bool(geom.nest), "frame": geom.frame, "pixels": pixels}


def image_of(geom: Any, name: str) -> _native.Geom:
    """The pixels, without the other axes."""
    return _native.Geom([_image(geom, name)], [])


def parts_of(source: Any, name: str, dtype: DTypeLike = np.float32) -> MapParts:
    geom = _native.Geom([_image(source.geom, name)], [_axis(axis, name) for axis in source.geom.axes])
    data = np.broadcast_to(source.data, source.geom.data_shape)
    return geom, plain_array(data, dtype).reshape(geom.shape()), arguments.spelled(source.unit)
