"""From event lists to on/off datasets."""

from typing import Any

import numpy as np
from gammapy.maps import Map
from gammapy_extract import HESS_RUNS, MASK, extract, observations
from harness import DATA, Row, timed, workload


def extraction() -> Row:
    def work() -> Any:
        runs = observations(DATA / "hess-dl3-dr1", HESS_RUNS)
        return extract(runs, exclusion_mask=Map.read(DATA / MASK) > 0)

    def numbers(dataset: Any) -> Any:
        exposure = dataset.exposure.quantity.to_value("cm2 s").ravel()
        folded = exposure @ dataset.edisp.get_edisp_kernel().pdf_matrix
        parts = [dataset.counts.data, dataset.alpha.data, folded * dataset.mask_safe.data.ravel()]
        return [np.ravel(part) for part in parts]

    theirs = timed(work, 3)
    theirs.result = np.array([numbers(dataset) for dataset in theirs.result])
    # Gammapy's reflected regions may overlap by a 0.01 deg pixel of their 0.11 deg radius.
    slack = theirs.result * np.array([[0], [0.1], [0]])
    title = "Four H.E.S.S. runs, from gzipped events to on/off datasets"
    return Row(title, "Gammapy", 150, workload("extract"), theirs, 1e-4, slack.ravel())


BENCHMARKS = [extraction]
