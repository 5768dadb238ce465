"""How often Gammapy's Minuit finds the best fit, for each spectral type from 100 starts.

This simulates one on/off spectrum for each type, and writes the counts, the starts and Minuit's
record to tests/fixtures/fit. `cargo test --release -p gammakit-tests --test adapter minimiser`
holds gammakit to that record. It takes some minutes.

Minuit is set up and called by Gammapy, as `Fit.optimize` does. The statistic is Gammapy's WStat of
Gammapy's formulas, without the units that would make each call ten times as slow.
"""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import astropy.units as u
import gammapy
import iminuit
import numpy as np
from astropy.io import fits
from astropy.table import Table
from gammapy.modeling import models as m
from gammapy.modeling.iminuit import optimize_iminuit
from gammapy.stats import wstat

FOLDER = Path(__file__).resolve().parent.parent / "fixtures" / "fit"
N_STARTS = 100
# A fit has found the best minimum if its statistic is no more than this above it.
TOLERANCE = 0.1

EDGES = np.geomspace(0.3, 30, 21)
EXPOSURE = 1e14
ALPHA = 0.2
N_OFF = 4000 * (EDGES[:-1] / EDGES[0]) ** -1.5

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
HALF_WIDTH = 0.5 * np.log(EDGES[1] / EDGES[0])
ENERGIES = np.sqrt(EDGES[:-1] * EDGES[1:])[:, None] * np.exp(HALF_WIDTH * NODES)

DNDE = u.Unit("cm-2 s-1 TeV-1")
AMPLITUDE = 4e-11 * DNDE
TEV = 1 * u.TeV


def write_absorption(path: Path) -> None:
    """A made-up table in the XSPEC layout, with an optical depth of 8 z √(E / TeV)."""
    redshifts, edges = np.array([0.05, 0.1, 0.2]), np.geomspace(1e8, 1e11, 13)
    depths = 8 * redshifts[:, None] * (edges[:-1] * edges[1:] / 1e18) ** 0.25
    tables = {
        "PARAMETERS": Table({"NAME": ["REDSHIFT"], "NUMBVALS": [3], "VALUE": [redshifts]}),
        "ENERGIES": Table({"ENERG_LO": edges[:-1], "ENERG_HI": edges[1:]}),
        "SPECTRA": Table({"PARAMVAL": redshifts, "INTPSPEC": np.exp(-depths)}),
    }
    hdus = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path, overwrite=True)


def freed(model: Any, *names: str) -> Any:
    for name in names:
        model.parameters[name].frozen = False
    return model


def power_law(index: float = 2.4, amplitude: Any = AMPLITUDE) -> Any:
    return m.PowerLawSpectralModel(index=index, amplitude=amplitude)


def fixed_power_law() -> Any:
    model = power_law()
    model.freeze()
    return model


def truths() -> dict[str, Any]:
    """A model of each type. A norm multiplies a power law, and a template has a norm."""
    common = {"amplitude": AMPLITUDE, "reference": TEV}
    broken = {"index1": 1.8, "index2": 3.0, "ebreak": 2.2 * TEV}
    nodes = np.geomspace(0.2, 50, 7)
    template = m.TemplateSpectralModel(nodes * u.TeV, AMPLITUDE * nodes ** (-2.2 - 0.1 * np.log(nodes)))
    absorption = m.EBLAbsorptionNormSpectralModel.read(FOLDER / "absorption.fits.gz", redshift=0.1)
    knots = m.PiecewiseNormSpectralModel(EDGES[[0, 7, 14, 20]] * u.TeV, norms=[0.8, 1.3, 1.0, 0.6])
    line = m.GaussianSpectralModel(amplitude="2e-11 cm-2 s-1", mean=3 * TEV, sigma=0.8 * TEV)
    return {
        "Constant": m.ConstantSpectralModel(const=1e-12 * DNDE),
        "PowerLaw": power_law(),
        "PowerLaw2": m.PowerLaw2SpectralModel(amplitude="3e-11 cm-2 s-1", index=2.4, emin=TEV),
        "BrokenPowerLaw": m.BrokenPowerLawSpectralModel(amplitude=AMPLITUDE / 4, **broken),
        "SmoothBrokenPowerLaw": m.SmoothBrokenPowerLawSpectralModel(beta=0.5, **broken, **common),
        "LogParabola": m.LogParabolaSpectralModel(alpha=2.4, beta=0.15, **common),
        "ExpCutoffPowerLaw": m.ExpCutoffPowerLawSpectralModel(index=2.1, lambda_="0.2 TeV-1", **common),
        "ExpCutoffPowerLaw3FGL": m.ExpCutoffPowerLaw3FGLSpectralModel(index=2.1, ecut=5 * TEV, **common),
        "SuperExpCutoffPowerLaw3FGL": m.SuperExpCutoffPowerLaw3FGLSpectralModel(
            index_1=1.8, index_2=1.3, ecut=5 * TEV, **common
        ),
        "SuperExpCutoffPowerLaw4FGL": m.SuperExpCutoffPowerLaw4FGLSpectralModel(
            index_1=1.8, index_2=0.5, expfactor=1e-3, **common
        ),
        "SuperExpCutoffPowerLaw4FGLDR3": m.SuperExpCutoffPowerLaw4FGLDR3SpectralModel(
            index_1=2.2, index_2=0.7, expfactor=0.4, **common
        ),
        "Gaussian": line,
        "Template": template * freed(m.PowerLawNormSpectralModel(tilt=-0.2), "tilt"),
        "Scale": m.ScaleSpectralModel(fixed_power_law(), norm=1.5),
        "Compound": power_law(3.2, AMPLITUDE / 2) + power_law(1.6, AMPLITUDE / 8),
        "PowerLawNorm": fixed_power_law() * freed(m.PowerLawNormSpectralModel(tilt=0.3), "tilt"),
        "LogParabolaNorm": fixed_power_law()
        * m.LogParabolaNormSpectralModel(alpha=0.2, beta=0.1, reference=TEV),
        "ExpCutoffPowerLawNorm": fixed_power_law()
        * m.ExpCutoffPowerLawNormSpectralModel(index=-0.3, lambda_="0.2 TeV-1"),
        "PiecewiseNorm": fixed_power_law() * knots,
        "EBLAbsorptionNorm": power_law(2.0) * freed(absorption, "alpha_norm"),
    }


def sampler(model: Any) -> Callable[[], Any]:
    """A function that gives the model at `ENERGIES`, for its parameters as they then are."""
    parameters, energies = list(model.parameters), ENERGIES * u.TeV
    if isinstance(model, m.CompoundSpectralModel):
        first, second = sampler(model.model1), sampler(model.model2)
        return lambda: model.operator(first(), second())
    if isinstance(model, m.EBLAbsorptionNormSpectralModel):
        absorbed = np.asarray(model(energies))
        return lambda: absorbed**model.alpha_norm.value
    if isinstance(model, m.TemplateSpectralModel):
        values = model(energies).value
        return lambda: values
    if isinstance(model, m.ScaleSpectralModel):
        shape = model(energies).value / model.norm.value
        return lambda: shape * model.norm.value

    def with_units() -> Any:
        return u.Quantity(model(energies)).value

    def without_units() -> Any:
        return np.asarray(model.evaluate(ENERGIES, **{p.name: np.float64(p.value) for p in parameters}))

    try:
        return without_units if np.allclose(without_units(), with_units(), rtol=1e-12, atol=0) else with_units
    except (AttributeError, TypeError, ValueError):
        return with_units


def study(model: Any, factors: Any, generator: Any) -> dict[str, Any]:
    sample, parameters = sampler(model), model.parameters.unique_parameters
    free = parameters.free_parameters
    truth, entry = np.array(free.value), model.to_dict(full_output=False)["spectral"]

    def signal() -> Any:
        return EXPOSURE * HALF_WIDTH * (sample() * ENERGIES) @ WEIGHTS

    n_on, n_off = generator.poisson(signal() + ALPHA * N_OFF), generator.poisson(N_OFF)

    def stat() -> float:
        return float(np.nan_to_num(wstat(n_on, n_off, ALPHA, signal())).sum())

    def fit(start: Any) -> tuple[bool, float]:
        for parameter, value in zip(free, start, strict=True):
            parameter.value, parameter.error = value, 0
        parameters.autoscale()
        try:
            _, info, minuit = optimize_iminuit(parameters, stat)
        except ValueError:
            # Minuit has stepped to NaN, which Astropy refuses as the power of a unit.
            return False, np.nan
        return bool(info["success"]), float(minuit.fval)

    from_truth = fit(truth)[1]
    fits_ = [fit(truth * row[: len(truth)]) for row in factors]
    # Gammapy counts a bin that is NaN as 0, so a wild model can seem to be a perfect one.
    best = min([from_truth] + [found for ok, found in fits_ if ok and found > from_truth - 5])
    return {
        "spectral": entry,
        "free": [parameter.name for parameter in free],
        "n_on": n_on.tolist(),
        "n_off": n_off.tolist(),
        "best_stat": round(best, 4),
        "minuit_claims": sum(ok for ok, _ in fits_),
        "minuit_finds": sum(ok and abs(found - best) <= TOLERANCE for ok, found in fits_),
    }


def plain(value: Any) -> Any:
    return "absorption.fits.gz" if isinstance(value, Path) else np.asarray(value).tolist()


def main() -> None:
    warnings.simplefilter("ignore")
    write_absorption(FOLDER / "absorption.fits.gz")
    factors = np.round(3 ** np.random.default_rng(1983).uniform(-1, 1, (N_STARTS, 4)), 3)
    setting: dict[str, Any] = {
        "made_with": f"Gammapy {gammapy.__version__}, iminuit {iminuit.__version__}",
        "edges_tev": EDGES.tolist(),
        "exposure_cm2_s": EXPOSURE,
        "alpha": ALPHA,
        "tolerance": TOLERANCE,
        "factors": factors.tolist(),
    }
    for seed, (name, model) in enumerate(truths().items()):
        setting[name] = found = study(model, factors, np.random.default_rng(seed))
        print(f"{name:30} claims {found['minuit_claims']:3} finds {found['minuit_finds']:3}", flush=True)

    lines = [f"{json.dumps(key)}: {json.dumps(value, default=plain)}" for key, value in setting.items()]
    text = ("{\n" + ",\n".join(lines) + "\n}\n").replace(f"{FOLDER}/", "")
    (FOLDER / "minimiser.json").write_text(text)


if __name__ == "__main__":
    main()
