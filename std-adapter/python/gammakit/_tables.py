"""Astropy's tables, to and from the library's."""

import html
import math
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta

from . import _arguments as arguments
from . import _native

__all__ = ["read_table"]

PlainTable: TypeAlias = tuple[list[dict[str, Any]], dict[str, Any]]

_TIME_COLUMNS = ("time", "time_min", "time_max")
_OFFSETS = ("TIMEZERO", "TIMEZERI", "TIMEZERF", "TIMEOFFS")


def read_table(path: arguments.PathLike, hdu: str | int | None = None) -> QTable:
    """Reads a table from FITS, ECSV, CSV or JSON, in any usual encoding and separator.

    Parameters
    ----------
    path
        The file, which may be gzipped.
    hdu
        The name or the position of a FITS file's table.
    """
    return to_astropy(_native.read_table(arguments.path(path, "path"), None if hdu is None else str(hdu)))


def array_of(column: dict[str, Any]) -> Any:
    """A column's values in their shape, without a copy."""
    values = np.asarray(column["values"], dtype=str if isinstance(column["values"], list) else None)
    if column["missing"]:
        values = np.ma.masked_array(values, np.isin(np.arange(values.size), column["missing"]))
    if column["row_lengths"] is None:
        return values.reshape(column["shape"])
    rows = np.empty(len(column["row_lengths"]), dtype=object)
    for row, part in enumerate(np.split(values, np.cumsum(column["row_lengths"]))[:-1]):
        rows[row] = part
    return rows


def to_astropy(plain: PlainTable, time_scale: str | None = None) -> QTable:
    """With a `time_scale`, the columns of MJDs become times."""
    columns, meta = plain
    converted = {column["name"]: _column(column, time_scale) for column in columns}
    return QTable(converted, meta=meta, copy=False)


def _column(column: dict[str, Any], time_scale: str | None) -> Any:
    values, unit = array_of(column), column["unit"]
    if time_scale and column["name"] in _TIME_COLUMNS and unit in ("", "d", "MJD"):
        return _times(values, time_scale)
    has_unit = unit and values.dtype.kind in "iuf"
    parsed = arguments.unit_of(unit) if has_unit else None
    if isinstance(parsed, u.UnrecognizedUnit):
        # A quantity needs a unit that can be multiplied, such as one of its own for Crab units.
        parsed = u.def_unit(unit)
    kind = MaskedColumn if np.ma.isMaskedArray(values) else Column
    return kind(values, unit=parsed, description=column["description"] or None, copy=False)


def _times(mjds: Any, scale: str) -> Time:
    if scale == "gps":
        mjds, scale = mjds + 19 / 86400, "tai"
    is_missing = np.isnan(mjds)
    if is_missing.any():
        mjds = np.ma.masked_array(np.where(is_missing, 51544.0, mjds), is_missing)
    return Time(mjds, format="mjd", scale=scale)


def to_plain(table: Any, name: str, time_scale: str | None = None) -> PlainTable:
    """`time_scale` is the one on which the library is told to read all times."""
    if not isinstance(table, Table):
        raise arguments.wrong_type(name, table, "an Astropy Table")
    meta, given = dict(table.meta), dict(table.columns)
    times = {key: column for key, column in given.items() if isinstance(column, Time)}
    if times:
        # The keywords stay in a table's meta when its numbers are turned into times.
        keywords = {str(key).upper(): key for key in meta}
        has_numbers = any(key.lower() in _TIME_COLUMNS for key in given.keys() - times.keys())
        stated = meta.pop(keywords.get("TIMESYS"), None)
        if not has_numbers:
            stated = next(iter(times.values())).scale
            stated = stated if stated in arguments.TIME_SCALES else "tt"
            meta = {key: value for key, value in meta.items() if str(key).upper() not in _OFFSETS}
        scale = str(time_scale or stated or "utc").strip().lower()
        meta["TIMESYS"] = scale.upper()
        given |= {key: _mjds(column, scale, f"{name}[{key!r}]") for key, column in times.items()}
    return [_plain_column(key, column, f"{name}[{key!r}]") for key, column in given.items()], meta


def _mjds(times: Time, scale: str, name: str) -> Column:
    """With a unit that says that they are dates, to which no epoch is added."""
    if times.scale == "local" or scale not in (*arguments.TIME_SCALES, "gps"):
        raise ValueError(f"{name} cannot be turned from {times.scale} into {scale}; use UTC, TT, TAI or TDB")
    mjds = times.tai.mjd - 19 / 86400 if scale == "gps" else getattr(times, scale).mjd
    return Column(arguments.values(mjds, "", name), unit=u.UnrecognizedUnit("MJD"))


def _plain_column(key: str, column: Any, name: str) -> dict[str, Any]:
    if isinstance(column, TimeDelta):
        column = column.to(u.s)
    elif isinstance(column, u.function.FunctionQuantity):
        column = column.physical
    unit, mask = getattr(column, "unit", None), getattr(column, "mask", None)
    values = np.asarray(getattr(column, "unmasked", column))
    types = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64, "S": str, "U": str}
    if values.dtype.kind not in types:
        raise TypeError(f"{name} holds {values.dtype}; give numbers, flags or strings")
    flat = values.astype(types[values.dtype.kind]).ravel()
    return {
        "name": key,
        "unit": "" if unit is None else arguments.spelled(unit),
        "description": getattr(column.info, "description", None) or "",
        "values": flat.tolist() if flat.dtype.kind == "U" else flat,
        "shape": values.shape,
        "row_lengths": None,
        "missing": [] if mask is None else np.flatnonzero(mask).tolist(),
    }


def show(title: str, table: QTable) -> str:
    """A table under a title, as HTML for a notebook."""
    shown = Table(table, copy=False)
    for name in shown.colnames:
        column = shown[name]
        if isinstance(column, Column) and math.prod(column.shape[1:]) > 1:
            shown.remove_column(name)
        elif isinstance(column, Column) and column.dtype.kind == "f":
            column.format = ".5g"
    return f"<p><b>{html.escape(title)}</b></p>{shown._repr_html_()}"
