"""Exceptions and warnings."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterator
from types import FrameType

__all__ = ["ConvergenceError", "GammakitWarning", "UnsupportedError"]


class GammakitWarning(UserWarning):
    """Something doubtful in the input or the result, which did not stop the work."""


class UnsupportedError(NotImplementedError, ValueError):
    """A valid option, model or file that gammakit does not handle."""


class ConvergenceError(RuntimeError):
    """A fit found no minimum, or the data do not pin a parameter down."""


_is_muted = contextvars.ContextVar("is_muted", default=False)


def warn(message: str) -> None:
    """Warns at the line that called this package. The compiled module calls this too."""
    if _is_muted.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("gammakit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GammakitWarning, stacklevel=level)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Keeps quiet about what has been said already, as when an object is unpickled."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)
