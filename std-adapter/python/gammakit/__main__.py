"""The ``gammakit`` program."""

import signal
import sys

from ._native import run_program


def main() -> None:
    """Runs the program with the process' arguments, and exits with its status."""
    # Python's own handler would wait until the program has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(run_program(["gammakit", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
