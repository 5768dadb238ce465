"""What the workers of the test clusters run first: it notes each task, and can kill one in a task."""

import functools
import os
import signal
import time
from pathlib import Path

from gammakit import _audit, _estimators, _reduction, _sky_maps


def _watched(work):
    @functools.wraps(work)
    def run(shared, task):
        folder = Path(os.environ["CLUSTER_TEST_FOLDER"])
        result = work(shared, task)
        with open(folder / "tasks", "a") as log:
            print(os.getpid(), file=log)
        # Long enough for the other worker to get a task too.
        time.sleep(0.2)
        # The worker that dies has finished one task, whose result it may still hold, and this one.
        if (folder / "tasks").read_text().split().count(str(os.getpid())) > 1:
            try:
                (folder / "kill").unlink()
            except FileNotFoundError:
                return result
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    return run


def watch():
    for module, name in [
        (_reduction, "_reduce"),
        (_estimators, "_estimate_task"),
        (_audit, "_run_task"),
        (_sky_maps, "_fit_tile"),
    ]:
        setattr(module, name, _watched(getattr(module, name)))


def dask_setup(worker):
    watch()
