"""Spectra that are Python functions."""

import threading
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from . import _native

DNDE = u.Unit("cm-2 s-1 TeV-1")


class OwnSpectrum:
    """A function of energies and named parameters, as a spectral type of the library.

    Parameters
    ----------
    start
        Each parameter's first value. The function gets all its values in that one's unit.
    units
        What the library calls those units.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], start: Mapping[str, u.Quantity], units: list[str]
    ) -> None:
        self.name, self._function, self._start, self._units = name, function, dict(start), units
        # A function may keep state, as Naima's do, and the library calls it from several threads.
        self._lock = threading.RLock()
        unit = self._quantity(np.ones(1), [one.value for one in self._start.values()]).unit
        if not unit.is_equivalent((DNDE, u.one)):
            raise u.UnitsError(f"{name} gives '{unit}'; give a flux in a unit like '{DNDE}', or a number")
        self._unit = u.one if unit.is_equivalent(u.one) else DNDE

    @cached_property
    def native(self) -> _native.SpectralType:
        pairs = zip(self._start.items(), self._units, strict=True)
        parameters = [(name, float(start.value), unit) for (name, start), unit in pairs]
        return _native.SpectralType(self.name, parameters, self._unit == u.one, self._numbers)

    def _quantity(self, tev: NDArray[np.float64], values: list[float]) -> u.Quantity:
        pairs = zip(self._start.items(), values, strict=True)
        parameters = {name: value * start.unit for (name, start), value in pairs}
        # A fit tries values at which a formula has no result, and steps back from them.
        with self._lock, np.errstate(all="ignore"):
            return u.Quantity(self._function(tev * u.TeV, **parameters))

    def _numbers(self, tev: NDArray[np.float64], values: list[float]) -> NDArray[np.float64]:
        results = self._quantity(tev, values).to_value(self._unit)
        if np.size(results) not in (1, tev.size):
            raise ValueError(f"{self.name} gives {np.size(results)} values for {tev.size} energies")
        return np.array(np.broadcast_to(np.ravel(results), tev.shape), np.float64)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnSpectrum, (self.name, self._function, self._start, self._units)
