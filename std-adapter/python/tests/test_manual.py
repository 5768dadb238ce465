"""The manual's Python examples. Those of a page run in their order, as one script."""

import doctest
import re
from pathlib import Path

import pytest
from isolation import run_python_on_loopback

from gammakit import _models

ROOT = Path(__file__).parents[3]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", ROOT / "std-adapter/python/README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text())],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_a_pages_examples_run(page, data, tmp_path):
    examples = EXAMPLE.findall(page.read_text())
    for example in examples:
        compile(example, page.name, "exec")
    script = "\n".join(example for example in examples if not example.startswith("# Not run"))
    (tmp_path / "examples.py").write_text(script)
    assert run_python_on_loopback("examples.py", cwd=tmp_path).strip()


def test_the_examples_in_docstrings_hold():
    failed, attempted = doctest.testmod(_models)
    assert attempted and not failed
