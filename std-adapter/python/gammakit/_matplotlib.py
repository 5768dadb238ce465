"""Draws the library's description of a figure with Matplotlib."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.time import Time
from astropy.visualization import simple_norm
from astropy.visualization.wcsaxes import WCSAxes
from astropy.wcs import WCS
from matplotlib import collections, colors, lines, patches, patheffects, pyplot, ticker
from matplotlib.cm import ScalarMappable
from mpl_toolkits.axes_grid1 import make_axes_locatable

Description = dict[str, Any]

_MARKERS = {"circle": "o", "square": "s", "triangle": "^"}
_POINTS_IN_PIXEL = 72 / 96


def draw(figure: Description, ax: Any) -> Any:
    """Gives the axes of the first panel. Further ones share the room of `ax`."""
    panels = figure["panels"]
    if ax is None:
        ax = pyplot.figure(layout="constrained" if len(panels) == 1 else None).add_subplot()
    if panels[0]["kind"] == "sky":
        axes = [_sky(panel, place) for panel, place in zip(panels, _grid(ax, figure), strict=True)]
    else:
        axes = _stacked(ax, [panel["height"] for panel in panels])
        for panel, place in zip(panels, axes, strict=True):
            _chart(panel, place, shows_x=place is axes[-1])
    if figure["title"] and len(panels) > 1 and panels[0]["kind"] == "sky":
        axes[0].figure.suptitle(_plain(figure["title"]))
    elif figure["title"]:
        axes[0].set_title(_plain(figure["title"]))
    if bar := figure.get("color_bar"):
        _color_bar(axes[0], bar, colors.Normalize(*bar["limits"]))
    return axes[0]


def _plain(text: str) -> str:
    """Users' names are no formulas."""
    return text.replace("$", r"\$")


def _stacked(ax: Any, heights: list[float]) -> list[Any]:
    if len(heights) == 1:
        return [ax]
    divider = make_axes_locatable(ax)
    sizes = [f"{100 * height / heights[0]}%" for height in heights[1:]]
    return [ax, *(divider.append_axes("bottom", size, pad=0.08, sharex=ax) for size in sizes)]


def _chart(panel: Description, ax: Any, shows_x: bool) -> None:
    has_data = ax.has_data()
    for index, layer in enumerate(panel["layers"]):
        side = ax.twinx() if index else ax
        for series in layer["series"]:
            _DRAWERS[series["kind"]](series, side)
        _axis(layer["y"], side, "y", keeps_view=has_data and not index)
    _axis(panel["x"], ax, "x", keeps_view=has_data)
    if not shows_x:
        ax.tick_params(labelbottom=False)
        ax.set_xlabel("")

    # The samples are artists without data, so that a later `legend()` has them and the user's own.
    for entry in panel["legend"]:
        _sample(entry, ax).set_label(_plain(entry["label"]))
    if panel["legend"]:
        ax.legend(loc="best")


def _axis(ruler: Description, ax: Any, name: str, keeps_view: bool) -> None:
    """With `keeps_view`, the limits also hold what was drawn before."""
    low, high = ruler["limits"]
    if keeps_view:
        before = [limit for limit in getattr(ax, f"get_{name}lim")() if limit > 0 or not ruler["log"]]
        low, high = min(low, *before, high), max(high, *before, low)
    scale = "log" if ruler["log"] else "linear"
    ax.set(**{f"{name}scale": scale, f"{name}label": _plain(ruler["label"])})
    ax.set(**{f"{name}lim": (low, high)})
    if ruler["dates"]:
        spelled = ticker.FuncFormatter(lambda mjd, _: Time(mjd, format="mjd").iso[:16].replace(" ", "\n"))
        getattr(ax, f"{name}axis").set(major_formatter=spelled, major_locator=ticker.MaxNLocator(4))


def _stroke(series: Description) -> dict[str, Any]:
    style = "--" if series["dashed"] else "-"
    return {"color": series["color"], "linewidth": series["width"] * _POINTS_IN_PIXEL, "linestyle": style}


def _line(series: Description, ax: Any) -> None:
    ax.plot(series["x"], series["y"], **_stroke(series))


def _band(series: Description, ax: Any) -> None:
    look = {"color": series["color"], "alpha": series["opacity"], "linewidth": 0}
    ax.fill_between(series["x"], series["low"], series["high"], **look)


def _points(series: Description, ax: Any) -> None:
    is_limit, color = np.array(series["is_limit"], bool), series["color"]
    x, y, left, right, low, high = (
        np.array(series[name], float) for name in ("x", "y", "x_low", "x_high", "y_low", "y_high")
    )
    sides = np.nan_to_num([x - left, right - x, y - low, high - y]).clip(0)
    look = {"color": color, "linestyle": "none", "elinewidth": 0.9, "markersize": 5}
    if (found := ~is_limit).any():
        marker = _MARKERS[series["marker"]]
        ax.errorbar(x[found], y[found], sides[2:, found], sides[:2, found], marker=marker, **look)
    if is_limit.any():
        arrow = [(0, 0), (0, -1), (-0.2, -0.65), (0, -1), (0.2, -0.65), (0, -1), (0, 0)]
        look |= {"marker": arrow, "markersize": 24, "fillstyle": "none"}
        ax.errorbar(x[is_limit], y[is_limit], xerr=sides[:2, is_limit], **look)


def _cells(series: Description, ax: Any) -> None:
    boxes = [[(a, b), (c, b), (c, d), (a, d)] for a, b, c, d in series["corners"]]
    ax.add_collection(collections.PolyCollection(boxes, facecolors=series["colors"], antialiased=False))


def _group(group: Description, ax: Any) -> None:
    for series in group["series"]:
        _DRAWERS[series["kind"]](series, ax)


_DRAWERS: dict[str, Callable[[Description, Any], None]] = {
    "line": _line,
    "band": _band,
    "points": _points,
    "cells": _cells,
    "group": _group,
}


def _sample(entry: Description, ax: Any) -> Any:
    if entry["kind"] == "band":
        look = {"color": entry["color"], "alpha": entry["opacity"], "linewidth": 0}
        return ax.add_artist(patches.Rectangle((np.nan, np.nan), 0, 0, **look))
    if entry["kind"] == "line":
        return ax.add_line(lines.Line2D([], [], **_stroke(entry)))
    marker = _MARKERS[entry["marker"]]
    return ax.add_line(lines.Line2D([], [], color=entry["color"], marker=marker, linestyle="none"))


def _grid(ax: Any, figure: Description) -> list[Any]:
    """WCS axes for each panel, in the place of `ax` unless that is such axes already."""
    panels, n_columns = figure["panels"], figure.get("columns", 1)
    if len(panels) == 1 and isinstance(ax, WCSAxes):
        return [ax]
    if ax.has_data() or ax.get_subplotspec() is None:
        raise ValueError("ax cannot become WCS axes; give an empty subplot, or for one plane WCS axes")
    cells = ax.get_subplotspec().subgridspec(-(-len(panels) // n_columns), n_columns)
    page = ax.figure
    ax.remove()
    return [page.add_subplot(cells[at], projection=WCS(panel["wcs"])) for at, panel in enumerate(panels)]


def _sky(panel: Description, ax: Any) -> Any:
    (height, width), is_new = panel["shape"], not ax.has_data()
    wcs = WCS(panel["wcs"])
    # On the user's axes the pixels may be those of another projection.
    on_pixels = {"transform": ax.transData if ax.wcs.wcs.compare(wcs.wcs) else ax.get_transform(wcs)}
    as_image = {"origin": "lower", "interpolation": "nearest", **on_pixels}
    if bar := panel.get("color_bar"):
        low, high = bar["limits"]
        values = np.reshape(np.array(panel["values"], float), (height, width))
        norm = simple_norm(values, bar["stretch"], vmin=low, vmax=high)
        ax.imshow(values, norm=norm, cmap=colors.ListedColormap(bar["colors"]), **as_image)
        _color_bar(ax, bar, norm)
    if shaded := panel.get("shaded"):
        veil = np.where(np.reshape(shaded, (height, width, 1)), (0.92, 0.92, 0.92, 0.65), 0.0)
        ax.imshow(veil, **as_image)

    rim = [patheffects.withStroke(linewidth=2, foreground="#00000090")]
    for line in panel["lines"]:
        ax.plot(line["x"], line["y"], **_stroke(line), **on_pixels)
    if contours := panel.get("contours"):
        ax.plot(contours["x"], contours["y"], **_stroke(contours), path_effects=rim, **on_pixels)
    for marker in panel.get("markers", []):
        look = {"color": "white", "path_effects": rim, **on_pixels}
        ax.plot(marker["x"], marker["y"], marker="+", **look)
        ax.text(marker["x"], marker["y"], " " + _plain(marker["name"]), va="bottom", clip_on=True, **look)

    if is_new and on_pixels["transform"] is ax.transData:
        ax.set(xlim=(-0.5, width - 0.5), ylim=(-0.5, height - 0.5), aspect="equal")
    if is_new:
        for coordinate, label in zip(ax.coords, panel["labels"], strict=False):
            coordinate.set_axislabel(label)
    if panel["grid"]:
        ax.coords.grid(color="#a8a8a890", linewidth=0.5)
    if caption := panel.get("caption"):
        ax.set_title(_plain(caption), fontsize="medium")
    return ax


def _color_bar(ax: Any, bar: Description, norm: Any) -> None:
    key = ScalarMappable(norm, colors.ListedColormap(bar["colors"]))
    ax.figure.colorbar(key, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=_plain(bar["label"]))
