"""A trial of an audit, beside gammakit's own fit of the same data."""

from harness import Row, workload


def beside_fit(title: str, trial: str, fit: str) -> Row:
    ours, theirs = workload(trial), workload(fit)
    # The fit's result goes on with its errors.
    theirs.result = theirs.result[: len(ours.result)]
    return Row(title, "One fit", 1, ours, theirs, 1e-6)


def trial() -> Row:
    return beside_fit("A trial of an audit of four spectra", "trial", "fit")


def cube_trial() -> Row:
    return beside_fit("A trial of an audit of a cube", "cube_trial", "cube_fit")


BENCHMARKS = [trial, cube_trial]
