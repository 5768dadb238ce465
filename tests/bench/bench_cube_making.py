"""From event lists to a stacked cube."""

import numpy as np
from gammapy_cube_making import IRFS, scaled_stack
from gammapy_extract import HESS_RUNS, observations
from harness import DATA, Row, timed, workload


def cube_making() -> Row:
    theirs = timed(lambda: scaled_stack(observations(DATA / "hess-dl3-dr1", HESS_RUNS, IRFS)), 3)
    stack = theirs.result
    maps = [stack.counts.data, stack.background.data, stack.exposure.quantity.to_value("cm2 s")]
    theirs.result = np.concatenate([cube.sum(axis=(1, 2), dtype=float) for cube in maps])
    title = "The same runs to a stacked cube, with scaled backgrounds"
    return Row(title, "Gammapy", 60, workload("cube_making"), theirs, 2e-3)


BENCHMARKS = [cube_making]
