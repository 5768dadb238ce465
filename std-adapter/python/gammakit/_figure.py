"""Figures."""

import os
from collections.abc import Sequence
from typing import Any, TypedDict

from . import _arguments as arguments
from . import _native

__all__ = ["Figure"]

_FORMATS = ("svg", "png", "pdf")


class Style(TypedDict, total=False):
    """What every ``plot`` method takes; see `Figure`."""

    title: str
    label: Sequence[str]
    xmin: float | None
    xmax: float | None
    ymin: float | None
    ymax: float | None
    size: tuple[float, float]


class Figure:
    """A drawing, which shows in a notebook, is written, or goes into Matplotlib. ``plot`` methods make it.

    They all take these keywords:

    title
        The text above it; an empty one leaves none.
    label
        The names of the series, in the legend's order.
    xmin, xmax, ymin, ymax
        The ends of the axes, as numbers in their units.
    size
        The width and the height, in pixels of 1/96 inch.
    """

    def __init__(self, drawing: _native.Figure) -> None:
        self._drawing: _native.Figure | None = drawing
        self._rendered: dict[str, bytes] = {}
        self._description: dict[str, Any] = {}

    def draw(self, ax: Any = None) -> Any:
        """Draws into Matplotlib axes, or new ones, and returns them to be added to.

        A sky map returns WCS axes, which take the place of an empty ``ax`` of another kind. Further
        panels share the room of ``ax``, and are in its ``figure.axes``.
        """
        try:
            from . import _matplotlib
        except ModuleNotFoundError as error:
            raise ImportError("draw needs Matplotlib; install gammakit[matplotlib]") from error
        return _matplotlib.draw(self._described(), ax)

    def _described(self) -> dict[str, Any]:
        return self._description if self._drawing is None else self._drawing.describe()

    def to_bytes(self, format: str) -> bytes:
        """The content of an ``"svg"``, ``"png"`` or ``"pdf"`` file."""
        format = arguments.text(format, "format").lower()
        if format not in _FORMATS:
            raise ValueError(f"format is {format!r}; give one of {', '.join(_FORMATS)}")
        if format not in self._rendered and self._drawing is not None:
            self._rendered[format] = self._drawing.render(format)
        return self._rendered[format]

    def write(self, path: arguments.PathLike, *, overwrite: bool = False) -> None:
        """Writes a file in the format that its extension names."""
        target = arguments.path(path, "path")
        format = os.path.splitext(target)[1][1:].lower()
        if format not in _FORMATS:
            raise ValueError(f"path is {os.fspath(path)!r}; end it in .svg, .png or .pdf")
        _native.write_bytes(target, self.to_bytes(format), arguments.flag(overwrite, "overwrite"))

    def _repr_png_(self) -> bytes:
        # Not SVG: two on one page would share the names of their clip paths.
        return self.to_bytes("png")

    def __repr__(self) -> str:
        return "<gammakit.Figure: show it in a notebook, write() it or draw() it>"

    def __getstate__(self) -> dict[str, Any]:
        rendered = {format: self.to_bytes(format) for format in _FORMATS}
        return {"_drawing": None, "_rendered": rendered, "_description": self._described()}
