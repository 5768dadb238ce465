"""The sizes of systematic errors."""

from typing import TypedDict

from astropy import units as u


class SystematicsOptions(TypedDict, total=False):
    """Each error at 1σ, as `0.1` or `10 * u.percent`. One of 0 is not assessed."""

    energy_scale: "float | u.Quantity"
    area_scale: "float | u.Quantity"
    background_scale: "float | u.Quantity"
    background_tilt: "float | u.Quantity"
    psf_scale: "float | u.Quantity"
    threshold_scale: "float | u.Quantity"
