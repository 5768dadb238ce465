"""`gammakit analysis` beside Gammapy's `Analysis`."""

import numpy as np
import pytest
from gammapy.analysis import AnalysisConfig
from gammapy.estimators import FluxPoints
from gammapy.modeling.models import Models
from gammapy_analysis import CONFIGS, MODELS, analysed

PIXEL_DEG = 0.02


@pytest.mark.parametrize("kind", CONFIGS)
def test_a_configuration_gives_gammapys_results(kind, gammakit, data, tmp_path):
    # As Gammapy writes it, with every key.
    AnalysisConfig.from_yaml(CONFIGS[kind]).write(tmp_path / "config.yaml")
    (tmp_path / "crab.yaml").write_text(MODELS[kind])
    gammakit("analysis", "config.yaml", "--model", "crab.yaml", "-o", "out")
    theirs = analysed(tmp_path / "config.yaml", tmp_path / "crab.yaml")

    ours = Models.read(tmp_path / "out/model-best-fit.yaml").parameters.free_parameters
    assert ours.names == list(theirs["fit"])
    for parameter in ours:
        value, error = theirs["fit"][parameter.name]
        # Gammapy's likelihood has a kink at each pixel's centre, which moves a position by part of a pixel.
        allowed = 0.1 * PIXEL_DEG if parameter.unit == "deg" else 0.3 * error
        assert abs(parameter.value - value) < allowed, parameter.name

    points = FluxPoints.read(tmp_path / "out/flux-points.fits").to_table("dnde")
    assert (np.abs(points["dnde"].data - theirs["dnde"]) < 0.3 * np.array(theirs["dnde_err"])).all()
