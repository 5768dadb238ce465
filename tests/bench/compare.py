"""Runs the named benchmarks, or all, checks that both sides agree, and prints a Markdown table."""

import logging
import sys

import bench_audit
import bench_compat
import bench_cube_making
import bench_cubes
import bench_estimate
import bench_extract
import bench_maps
import bench_sensitivity
import bench_simulate
import bench_sky_maps
import numpy as np

MODULES = [bench_sensitivity, bench_estimate, bench_cubes, bench_extract, bench_cube_making]
MODULES += [bench_simulate, bench_sky_maps, bench_maps, bench_compat, bench_audit]
BENCHMARKS = {run.__name__: run for module in MODULES for run in module.BENCHMARKS}


def duration(seconds: float) -> str:
    scale, unit = next((s, u) for s, u in [(1, "s"), (1e-3, "ms"), (1e-6, "µs")] if seconds >= s or s == 1e-6)
    return f"{seconds / scale:.3g} {unit}"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    logging.disable(logging.WARNING)
    print("| Workload | Peer | Peer's time | gammakit | Ratio | Target |\n|---|---|---|---|---|---|")
    for name in names or BENCHMARKS:
        row = BENCHMARKS[name]()
        ours, theirs = np.ravel(row.ours.result), np.ravel(row.theirs.result)
        agree = np.isclose(ours, theirs, row.rtol, row.atol, equal_nan=True)
        if row.by_rms:
            agree |= np.std(ours - theirs) <= row.rtol * np.std(theirs)
        if not agree.all():
            sys.exit(
                f"{name}: {np.sum(~agree)} results differ: {ours[~agree][:5]} against {theirs[~agree][:5]}"
            )
        ratio = row.theirs.seconds / row.ours.seconds
        cells = [
            row.title + (f" ({row.note})" if row.note else ""),
            row.peer,
            duration(row.theirs.seconds),
            duration(row.ours.seconds),
            f"{ratio:,.{int(ratio < 30)}f}×",
            f"{row.target:,}×" + ("" if ratio >= row.target else " **missed**"),
        ]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
