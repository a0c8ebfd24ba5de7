"""The examples and the README's Python run as a user would run them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(folder, *arguments):
    scratch = dict.fromkeys(("_MNE_FAKE_HOME_DIR", "MNE_DATA"), str(folder))
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | scratch,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("script", "arguments", "printed", "written"),
    [
        ("mne_subject.py", [], "Accuracy on later trials", "model.npz"),
        ("moabb_benchmark.py", [], "robust", "moabb-results"),
        ("paper_synthetic.py", ["3"], "median iterations", "paper_synthetic.png"),
    ],
)
def test_example(tmp_path, script, arguments, printed, written):
    assert printed in run(tmp_path, ROOT / "examples" / script, *arguments)
    assert (tmp_path / written).exists()


def test_switching_from_mne_keeps_the_score_at_radius_zero(tmp_path):
    lines = run(tmp_path, ROOT / "examples/switch_from_mne.py").splitlines()
    theirs, ours, *_ = (float(line.split()[0]) for line in lines)
    assert ours == pytest.approx(theirs, abs=0.01)


def test_the_readme_example(tmp_path):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    assert float(run(tmp_path, "-c", code).split()[-1]) > 0.7
