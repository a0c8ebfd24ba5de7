from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustcsp import InputError
from robustcsp.study import read_study

TEXT = """name = "Étude"
pipelines = ["csp", "mine.yml"]
radii = [0.5, 0]

[protocol]
name = "by-run"

[[datasets]]
name = "lab"
files = ["data"]
events = { L = "left", R = "right" }
"""


def read(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return read_study(folder / "study.toml")


def test_paths_start_from_the_study_file(tmp_path):
    study = read(tmp_path, TEXT)
    assert study.pipelines == ("csp", str(tmp_path / "mine.yml"))
    assert study.datasets[0].files == (str(tmp_path / "data"),)
    assert (study.name, study.radii, study.protocol.name) == ("Étude", (0, 0.5), "by-run")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    pasted = TEXT.replace("\n", "\r\n\r\n").replace("name = ", "name\xa0=\xa0")
    assert read(tmp_path, pasted, encoding) == read(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pipelines =", "piplines =", 'unknown key "piplines". Did you mean "pipelines"'),
        ("events =", "evnts =", 'unknown key "evnts". Did you mean "events"'),
        ("[[datasets]]", "[[dataset]]", 'unknown key "dataset". Did you mean "datasets"'),
        ('"by-run"', '"by-run"\nalgin = 1', 'Did you mean "align"'),
        ('"by-run"', '"byrun"', "protocol.name: .*'by-run'.*got 'byrun'"),
        ('"by-run"', '"train-test"', "needs the runs"),
        ('"by-run"', '"by-run"\nalign = "subject"', "alignment is by"),
        ('name = "lab"', "", '"datasets.name" is missing'),
        ('"right"', '"left"', "only one class"),
        ("[0.5, 0]", "[-1]", "radii"),
        ("[0.5, 0]", "[0.5", "not valid TOML.*line"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TEXT.replace(old, new))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text('[]{}=",.\n -0a\\é', max_size=6))
def test_no_edit_crashes_the_reader(tmp_path_factory, position, length, insert):
    try:
        study = read(
            tmp_path_factory.getbasetemp(), TEXT[:position] + insert + TEXT[position + length :]
        )
    except InputError as error:
        assert str(error)
    else:
        assert study.datasets


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "datasets").glob("*.toml")))
def test_the_shipped_study_files_are_valid(path, monkeypatch):
    for name in ("IIIA_DATA", "BERLIN_DATA", "DISTRACTION_DATA"):
        monkeypatch.setenv(name, "somewhere")
    assert read_study(path).named_pipelines()
