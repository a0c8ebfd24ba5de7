"""The solver examples run without warnings, and print scores above chance on simulated trials."""

import re
import runpy
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "examples/solvers"
EXAMPLES = sorted(path.name for path in FOLDER.glob("*.py") if path.name != "shared.py")


@pytest.mark.filterwarnings("error::robustcsp.optim.SolverWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_example_compares_methods(name, monkeypatch, capsys):
    monkeypatch.delenv("ROBUSTCSP_TEST_DATA", raising=False)
    monkeypatch.syspath_prepend(FOLDER)
    runpy.run_path(str(FOLDER / name))
    scores = [float(s) for s in re.findall(r"(\d+\.\d) +[+-]\d", capsys.readouterr().out)]
    assert len(scores) >= 3
    assert min(scores) > 50
