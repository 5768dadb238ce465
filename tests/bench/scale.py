"""Prints how gammakit's time and memory grow from each benchmark to ten times its size."""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from bench_cubes import crowded_field
from bench_maps import cube, directions, events, kernel, sphere
from bench_sensitivity import CTA
from bench_sky_maps import our_ts_map, tiled_fermi
from compare import duration
from harness import DATA, RELEASE, Timed, peak_mib, timed, workload

SPECTRA = sorted((DATA / "joint-crab/spectra/hess").glob("pha_obs*.fits"))
RUNS = sorted((DATA / "hess-dl3-dr1/data").glob("*_0235*.fits.gz"))
MODEL = """components: [{name: s, spectral: {type: PowerLawSpectralModel, parameters: [
    {name: index, value: 2.5}, {name: amplitude, value: 4.0e-11, unit: cm-2 s-1 TeV-1}]}}]"""


def program(*words: Any) -> Timed:
    command = [RELEASE / "gammakit", *words]
    seconds = timed(lambda: subprocess.run(command, check=True, capture_output=True)).seconds
    return Timed(seconds, None, peak_mib(command))


def fill_from_file(folder: Path, scale: int) -> Timed:
    points, path = events(scale), folder / "events.fits"
    names = {"RA": "lon", "DEC": "lat", "ENERGY": "energy"}
    columns = [fits.Column(name, "E", array=points[key]) for name, key in names.items()]
    fits.BinTableHDU.from_columns(columns, name="EVENTS").writeto(path, overwrite=True)
    flags = "--at 83.63,22.01 --width 10 --binsz 0.05 --energy 0.1TeV:100TeV:10 --overwrite".split()
    return program("map", "fill", path, *flags, "-o", folder / "counts.fits")


def jobs(folder: Path) -> dict[str, Callable[[int], Timed]]:
    model = folder / "model.yaml"
    model.write_text(MODEL)
    extract = ["--region", "icrs;circle(83.63,22.01,0.11)", "--energy", "0.1TeV:40TeV:40", "--stack"]
    return {
        "`sensitivity`, 20 bins": lambda n: program("sensitivity", CTA, "--energy", f"30GeV:30TeV:{20 * n}"),
        "Li & Ma excess, 1,000 counts": lambda n: workload("solver", n_off=np.geomspace(0.1, 1e5, 1000 * n)),
        "`points estimate`, 4 spectra": lambda n: program(
            "points", "estimate", *SPECTRA * n, "--model", model, "--energy", "0.7TeV:30TeV:6"
        ),
        "`fit`, 4 spectra": lambda n: program("fit", *SPECTRA * n, "--model", model),
        "`extract --stack`, 4 runs": lambda n: program(
            "extract", *RUNS * n, *extract, "-o", folder, "--overwrite"
        ),
        "3D fit, 5 sources in 158 × 158 × 10 bins": crowded_field,
        "`map fill`, a file of 2e6 events": lambda n: fill_from_file(folder, n),
        "TS map, 400 × 200 pixels": lambda n: our_ts_map(tiled_fermi(folder, n)),
        "Fill, events and cube": lambda n: workload("fill", side=round(1000 * n**0.5), **events(n)),
        "Interpolate, positions and cube": lambda n: workload("interpolate", **cube(n), **events(n)),
        "Smooth": lambda n: workload("smooth", **cube(n)),
        "Convolve": lambda n: workload("convolve", **cube(n), **kernel()),
        "Reproject": lambda n: workload("reproject", **cube(n)),
        "HEALPix index": lambda n: workload("healpix_index", **directions(n)),
        "HEALPix interpolation": lambda n: workload("healpix_interpolate", **sphere(n), **directions(n)),
        "HEALPix smoothing": lambda n: workload("healpix_smooth", **sphere(n)),
    }


def main() -> None:
    print("| Job | Time | At 10× | Growth | Peak MiB | At 10× |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for title, job in jobs(Path(folder)).items():
            small, large = job(1), job(10)
            times = f"{duration(small.seconds)} | {duration(large.seconds)}"
            memory = f"{small.peak_mib:,.0f} | {large.peak_mib:,.0f}"
            print(f"| {title} | {times} | {large.seconds / small.seconds:.1f}× | {memory} |", flush=True)


if __name__ == "__main__":
    main()
