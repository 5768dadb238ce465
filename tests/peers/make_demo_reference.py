"""Writes fixtures/demo_sensitivity.json: Gammapy's curves for the file that `gammakit demo-irf` wrote."""

import json
import sys
from pathlib import Path

from gammapy.irf import load_irf_dict_from_file
from gammapy_sensitivity import sensitivity

irfs = load_irf_dict_from_file(sys.argv[1])
curves = {
    "defaults": sensitivity(irfs, 50),
    "fixed_radius": sensitivity(irfs, 0.5, offset=1.7, radius=0.12),
}
columns = ["e2dnde", "excess", "background", "on_radius", "criterion"]
tables = {name: {column: curve[column].tolist() for column in columns} for name, curve in curves.items()}
text = json.dumps(tables).replace("], ", "],\n")
(Path(__file__).parents[1] / "fixtures/demo_sensitivity.json").write_text(text + "\n")
