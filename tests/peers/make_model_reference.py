"""Writes fixtures/models.json: model files as Gammapy writes them, and what they give.

Values are Gammapy's. Integrals are of those values by a Gauss rule of high order, which is finer than
Gammapy's own rule. The section `exact` is from closed forms in 50-digit arithmetic.
"""

import json
import operator
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import astropy.units as u
import mpmath as mp
import numpy as np
import yaml
from astropy.coordinates import SkyCoord
from astropy.time import Time
from gammapy.modeling import Parameter
from gammapy.modeling import models as gp
from scipy.integrate import fixed_quad

mp.mp.dps = 50
EDGES_TEV = [0.05, 0.6, 0.61, 2.5, 20.0]
AMPLITUDE = "3e-7 m-2 s-1 TeV-1"
T_REF = 55000.25


def text_of(**parts: Any) -> str:
    parts.setdefault("spectral_model", gp.PowerLawSpectralModel())
    written = gp.Models([gp.SkyModel(name="source", **parts)]).to_dict()
    return str(yaml.safe_dump(written, sort_keys=False, default_flow_style=True, width=10**6))


def integral(function: Callable[[Any], Any], low: float, high: float, kinks: Sequence[float]) -> float:
    cuts = sorted({*np.linspace(low, high, 9), *(kink for kink in kinks if low < kink < high)})
    return float(sum(fixed_quad(function, a, b, n=60)[0] for a, b in zip(cuts, cuts[1:], strict=False)))


def spectra() -> list[Any]:
    power_law = gp.PowerLawSpectralModel(index=2.3, amplitude=AMPLITUDE, reference="500 GeV")
    broken = gp.BrokenPowerLawSpectralModel(index1=1.0, index2=3.1, amplitude=AMPLITUDE, ebreak="1.2 TeV")
    line = gp.GaussianSpectralModel(amplitude="2e-12 cm-2 s-1", mean="1.2 TeV", sigma="20 GeV")
    tilt = gp.PowerLawNormSpectralModel(tilt=0.2, norm=1.3, reference="2 TeV")
    nodes = u.Quantity([0.1, 0.5, 3.0, 10.0], "TeV")
    redshifts = np.array([0.1, 0.3, 0.8])
    transmission = np.exp(-np.outer(redshifts**1.2, [0.5, 2.0, 9.0, 15.0]))
    super_cutoff = dict(amplitude=AMPLITUDE, reference="0.8 TeV", index_1=1.4)
    return [
        power_law,
        broken,
        line,
        gp.ConstantSpectralModel(const=AMPLITUDE),
        gp.PowerLaw2SpectralModel(index=2.4, emin="0.3 TeV", emax="8 TeV"),
        gp.LogParabolaSpectralModel(amplitude=AMPLITUDE, reference="2 TeV", alpha=2.2, beta=0.15),
        gp.LogParabola2SpectralModel(amplitude=AMPLITUDE, alpha=2.2, beta=0.15, escale="0.4 TeV"),
        gp.ExpCutoffPowerLawSpectralModel(amplitude=AMPLITUDE, lambda_="2e-4 GeV-1", alpha=1.4),
        gp.ExpCutoffPowerLaw3FGLSpectralModel(amplitude=AMPLITUDE, ecut="4 TeV"),
        gp.SmoothBrokenPowerLawSpectralModel(index1=1.6, index2=2.9, ebreak="1.2 TeV", beta=0.4),
        gp.SmoothBrokenPowerLawSpectralModel(index1=3.0, index2=1.5, ebreak="1.2 TeV", beta=0.03),
        gp.SuperExpCutoffPowerLaw3FGLSpectralModel(**super_cutoff, ecut="3 TeV", index_2=0.7),
        gp.SuperExpCutoffPowerLaw4FGLSpectralModel(**super_cutoff, expfactor=2e-4, index_2=0.66),
        gp.SuperExpCutoffPowerLaw4FGLDR3SpectralModel(**super_cutoff, expfactor=0.5, index_2=0.6),
        gp.TemplateSpectralModel(nodes.to("GeV"), [9.0, 2.0, 0.1, 1e-3] * u.Unit("m-2 s-1 TeV-1")),
        power_law * gp.LogParabolaNormSpectralModel(norm=0.8, alpha=0.1, beta=0.05),
        power_law * gp.ExpCutoffPowerLawNormSpectralModel(norm=1.1, lambda_="0.2 TeV-1"),
        power_law * gp.TemplateSpectralModel(nodes, [1.0, 0.8, 0.3, 0.1]),
        power_law * gp.ConstantSpectralModel(const=Parameter("const", 0.25)),
        *(
            power_law * gp.PiecewiseNormSpectralModel(nodes, [1.2, 0.7, 1.5, 0.9], interp=interp)
            for interp in ["log", "lin", "sqrt"]
        ),
        (broken + line) * gp.EBLAbsorptionNormSpectralModel(nodes, redshifts, transmission, 0.42, 1.3),
        gp.CompoundSpectralModel(power_law - line, tilt, operator.truediv),
    ]


def spectral_case(model: Any) -> dict[str, Any]:
    def dnde(tev: Any) -> Any:
        return model(np.atleast_1d(tev) * u.TeV).to_value("cm-2 s-1 TeV-1")

    # The first is where the optical depth, continued below its table, reaches 0.
    kinks = np.log([0.1 / 5 ** (1 / 3), 0.1, 0.5, 1.0, 1.2, 1.4, 3.0, 10.0]).tolist()
    bins = list(zip(np.log(EDGES_TEV), np.log(EDGES_TEV[1:]), strict=False))

    def moment(power: int) -> list[float]:
        return [integral(lambda x: np.exp(power * x) * dnde(np.exp(x)), *ends, kinks) for ends in bins]

    text = text_of(spectral_model=model)
    return {"yaml": text, "dnde": dnde(EDGES_TEV).tolist(), "flux": moment(1), "eflux_tev": moment(2)}


def spatial_cases() -> list[dict[str, Any]]:
    center = dict(lon_0="359.9 deg", lat_0="61 deg", frame="galactic")
    long = dict(e=0.8, phi="-35 deg")
    models = [
        gp.GaussianSpatialModel(**center, sigma="12 arcmin"),
        gp.GaussianSpatialModel(**center, **long, sigma="0.3 deg"),
        gp.GeneralizedGaussianSpatialModel(**center, r_0="0.2 deg", eta=0.7),
        gp.GeneralizedGaussianSpatialModel(**center, **long, r_0="0.4 deg", eta=0.2),
        gp.DiskSpatialModel(**center, r_0="0.3 deg"),
        gp.DiskSpatialModel(**center, **long, r_0="0.35 deg", edge_width=0.3),
        gp.ShellSpatialModel(**center, radius="0.2 deg", width="0.15 deg"),
        gp.Shell2SpatialModel(**center, r_0="0.35 deg", eta=0.4),
    ]
    distances, angles = [0, 0.05, 0.19, 0.3, 0.3, 0.45] * u.deg, [0, 20, 100, 150, 320, 230] * u.deg
    places: SkyCoord = models[0].position.directional_offset_by(angles, distances)
    icrs = np.transpose([places.icrs.ra.deg, places.icrs.dec.deg]).tolist()
    values = [model(places.l, places.b).to_value("sr-1").tolist() for model in models]
    return [
        {"yaml": text_of(spatial_model=model), "icrs": icrs, "per_sr": per_sr}
        for model, per_sr in zip(models, values, strict=True)
    ]


def temporal_case(model: Any, days: list[list[float]]) -> dict[str, Any]:
    def norm(since: Any) -> Any:
        values = {parameter.name: parameter.quantity for parameter in model.parameters}
        return u.Quantity(model.evaluate(since * u.d, **{**values, "t_ref": 0 * u.d})).to_value("")

    mean = sum(integral(norm, start, stop, [0.0]) for start, stop in days) / sum(b - a for a, b in days)
    t_ref = Time(T_REF, format="mjd", scale=model.scale).tt
    return {"yaml": text_of(temporal_model=model), "epoch_tt": t_ref.isot, "days": days, "mean": mean}


def temporal_cases() -> list[dict[str, Any]]:
    date = dict(t_ref=T_REF * u.d)
    around, after = [[-0.3, -0.1], [-0.02, 0.05], [0.4, 0.41]], [[0.01, 0.05], [0.4, 0.41]]
    flare = dict(t_rise="2 h", t_decay="0.3 d")
    return [
        temporal_case(gp.LinearTemporalModel(**date, alpha=1.2, beta="0.05 h-1"), around),
        temporal_case(gp.ExpDecayTemporalModel(**date, t0="200 min", scale="tt"), around),
        temporal_case(gp.GaussianTemporalModel(**date, sigma="3 h"), around),
        temporal_case(gp.GeneralizedGaussianTemporalModel(**date, **flare, eta=0.25), around),
        temporal_case(gp.SineTemporalModel(**date, amp=0.6, omega="40 deg / h"), around),
        temporal_case(gp.PowerLawTemporalModel(**date, alpha=-1.5, t0="100 s"), after),
        temporal_case(gp.PowerLawTemporalModel(**date, alpha=-1.0, t0="100 s"), after),
    ]


def prior_cases() -> list[dict[str, Any]]:
    cases = []
    for prior in [
        gp.GaussianPrior(mu=2.3, sigma=0.05),
        gp.GeneralizedGaussianPrior(mu=2.3, sigma=0.2, eta=0.8),
        gp.UniformPrior(min=1.5, max=4.0),
        gp.LogUniformPrior(min=1.5, max=4.0),
    ]:
        prior.weight = 0.5
        model = gp.PowerLawSpectralModel(index=2.1)
        model.index.prior = prior
        cases.append({"yaml": text_of(spectral_model=model), "stat": float(prior(model.index))})
    return cases


def exact() -> dict[str, Any]:
    def cutoff(low: float, high: Any) -> float:
        """Of x^-1.5 exp(-(x/4)^0.7)."""
        ends = [(mp.mpf(end) / 4) ** mp.mpf("0.7") for end in (low, high)]
        return float(mp.gammainc(-mp.mpf("0.5") / mp.mpf("0.7"), *ends) / mp.mpf("0.7") / 2)

    def flank(eta: str, low: float, high: Any) -> float:
        """Of exp(-x^(1/eta) / 2)."""
        power = mp.mpf(eta)
        ends = [mp.mpf(end) ** (1 / power) / 2 for end in (low, high)]
        return float(power * 2**power * mp.gammainc(power, *ends))

    ranges = [(0.5, 0.5 + 2**-20), (0.125, 64.0), (1.0, mp.inf)]
    return {
        "cutoff": [cutoff(*ends) for ends in ranges],
        "line_tail": float(mp.ncdf(-12) - mp.ncdf(-13)),
        "flank": [
            [flank(eta, *ends) for ends in [(0, 0.5), (0.75, 1.25), (0, mp.inf)]]
            for eta in ["0.05", "1", "3"]
        ],
    }


if __name__ == "__main__":
    reference = {
        "edges_tev": EDGES_TEV,
        "spectral": [spectral_case(model) for model in spectra()],
        "spatial": spatial_cases(),
        "temporal": temporal_cases(),
        "priors": prior_cases(),
        "exact": exact(),
    }
    (Path(__file__).parents[1] / "fixtures/models.json").write_text(json.dumps(reference) + "\n")
