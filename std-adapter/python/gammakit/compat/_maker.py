"""What Gammapy's makers have in common."""

import copy
import html
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np
from gammapy import makers
from gammapy.maps import Map
from numpy.typing import NDArray
from regions import CircleSkyRegion, PointSkyRegion

from .. import _arguments as arguments
from .. import _native
from ._estimator import lacks
from ._maps import image_of

Place = _native.Geom | tuple[str, bool]


class Maker:
    """Settings are attributes, which may be changed before `run` as in Gammapy.

    It is only a virtual subclass of Gammapy's, so that no inherited method computes in its place.
    """

    tag: ClassVar[str]

    def __init_subclass__(cls) -> None:
        getattr(makers, cls.__name__, makers.Maker).register(cls)

    def copy(self) -> Self:
        """A copy of the settings."""
        return copy.deepcopy(self)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            hint = (
                "; gammakit lacks this step of Gammapy's, so call run()" if name.startswith("make_") else ""
            )
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}{hint}")

    def __str__(self) -> str:
        settings = ((name, value) for name, value in vars(self).items() if value is not None)
        lines = [f"  {name}: {str(value).splitlines()[0]}" for name, value in settings]
        return "\n".join([f"{self.tag} (gammakit)", *lines])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def chosen(given: Any, known: Collection[str], name: str) -> set[str]:
    names = {arguments.text(one, name) for one in arguments.several(given)}
    for unknown in names - set(known):
        raise ValueError(f"{name} has {unknown!r}; give some of {', '.join(sorted(known))}")
    return names


def require_axes(geom: Any, names: list[str], what: str) -> None:
    if geom.is_hpx:
        lacks(f"HEALPix pixels in {what}", "give a WCS or a region geometry")
    if geom.axes.names != names:
        lacks(f"the axes {geom.axes.names} in {what}", f"give it the axes {names}")


def region_text(geom: Any) -> str:
    region = geom.region
    if region is None:
        raise ValueError("the dataset's geometry has no region; give it one")
    # The usual shapes are written here, since asking the region takes longer than counting its events.
    if type(region) in (CircleSkyRegion, PointSkyRegion) and region.meta.get("include", True):
        lon, lat, frame = arguments.position(region.center, "the region's centre")
        if isinstance(region, PointSkyRegion):
            return f"{frame};point({lon!r},{lat!r})"
        return f"{frame};circle({lon!r},{lat!r},{float(region.radius.to_value('deg'))!r})"
    return arguments.region(region, "the dataset's region")


def place_of(geom: Any, uses_center: bool = True) -> Place:
    return (region_text(geom), uses_center) if geom.is_region else image_of(geom, "the dataset")


def map_on(geom: Any, values: NDArray[Any], unit: str = "") -> Map:
    """A cube stays in single precision, as Gammapy's empty ones are."""
    data = values.astype(float) if geom.is_region and values.dtype == np.float32 else values
    return Map.from_geom(geom, data=data.reshape(geom.data_shape), unit=arguments.unit_of(unit))
