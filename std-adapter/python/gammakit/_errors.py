"""Exceptions and warnings."""

import contextlib
import contextvars
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType

from astropy import units as u

__all__ = ["ConvergenceError", "GammakitWarning", "UnsupportedError"]

# The library's account of an error or a warning: its kind, file, place, cause and remedy.
Note = tuple[str, "os.PathLike[str] | None", str | None, str, str | None]


class GammakitWarning(UserWarning):
    """Something doubtful in the input or the result, which did not stop the work."""


class UnsupportedError(NotImplementedError, ValueError):
    """A valid option, model or file that gammakit does not handle."""


class ConvergenceError(RuntimeError):
    """A fit found no minimum, or the data do not pin a parameter down."""


_EXCEPTIONS: dict[str, type[Exception]] = {
    "convergence": ConvergenceError,
    "exists": FileExistsError,
    "io": OSError,
    "unit": u.UnitsError,
    "unsupported": UnsupportedError,
}

# The library's remedies name the program's flags. These have an argument in their place.
_ARGUMENTS = {
    "--at": "center",
    "--bkg-irf": "background_irf",
    "--dec": "declination",
    "--limits bounded": "limits='bounded'",
    "--no-containment": "containment_correction=False",
    "--obs-id": "obs_ids",
    "--overwrite": "overwrite=True",
} | {
    f"--{name}": name.replace("-", "_")
    for name in """background binsz bkg-syst containment dead-time delay energy energy-range energy-true hdu
    irf irf-zenith max-livetime mode offset-max psf-radius radius sed-type source start threshold transits
    width zenith""".split()
}
_COMMANDS = {
    "points show FILE --to-time-scale tt -o NEW": "with_time_scale('tt')",
    "(points estimate)": "(from its flux points)",
    "(map fill)": "(Map.from_events)",
    "'frozen: false'": "frozen=False",
}
_FLAG = re.compile(r"(?<![\w-])--(limits bounded|[a-z][a-z-]*)")

_is_muted = contextvars.ContextVar("is_muted", default=False)


def _message(note: Note) -> str:
    _, file, place, cause, remedy = note
    text = cause if remedy is None else f"{cause}; {remedy}"
    for command, method in _COMMANDS.items():
        text = text.replace(command, method)
    text = _FLAG.sub(lambda flag: _ARGUMENTS.get(flag[0], f"the program's {flag[0]}"), text)
    return ": ".join(str(part) for part in (file, place, text) if part is not None)


def exception(note: Note) -> Exception:
    """The exception for one of the library's errors. The compiled module calls this."""
    kind, message = note[0], _message(note)
    number = re.search(r" \(os error (\d+)\)", message) if kind == "io" else None
    if number:
        return OSError(int(number[1]), message.replace(number[0], ""))
    return _EXCEPTIONS.get(kind, ValueError)(message)


def report(notes: Iterable[Note]) -> None:
    """Raises the library's warnings. The compiled module calls this."""
    for message in dict.fromkeys(map(_message, notes)):
        warn(message)


def warn(message: str) -> None:
    """Warns at the line that called this package."""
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
