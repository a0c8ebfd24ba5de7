"""The command line. Commands import what they need, so that ``--help`` is instant."""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from robustcsp import _terminal
from robustcsp._version import __version__
from robustcsp.errors import InputError, one_line

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Pair = tuple[float, float] | None
Files = Annotated[list[Path], typer.Argument(metavar="FILES...", help="Recordings or folders.")]
Events = Annotated[str | None, typer.Option(help="Events and their classes: T1=left,T2=right.")]
Band = Annotated[Pair, typer.Option(metavar="LOW HIGH", help="Band in Hz. [default: 8 32]")]
Window = Annotated[
    Pair, typer.Option(metavar="START END", help="Seconds after the cue. [default: 0 3]")
]
Channels = Annotated[str | None, typer.Option(help="Use only these: C3,Cz,C4.")]
Jobs = Annotated[int, typer.Option(help="Worker processes; -1 for all cores.")]
Seed = Annotated[int | None, typer.Option(help="Seed of the folds. [default: 42]")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"robustcsp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Decode imagined movement from noisy EEG with min-max common spatial patterns."""


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="The result folder.")] = Path("robustcsp-demo"),
) -> None:
    """Run a study on simulated EEG, offline."""
    from robustcsp.study.demo import demo_study

    print("Simulating motor-imagery EEG with artifacts. These are not real recordings.")
    _run(demo_study(out / "simulated"), out, 1, None)


@app.command()
def evaluate(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILES...", help="Recordings, or one STUDY.toml.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The result folder.")] = Path("robustcsp-results"),
    events: Events = None,
    band: Band = None,
    window: Window = None,
    channels: Channels = None,
    moabb: Annotated[str | None, typer.Option(help="A MOABB dataset, in place of files.")] = None,
    subjects: Annotated[str | None, typer.Option(help="Use only these: 1,2,5.")] = None,
    subject_pattern: Annotated[
        str | None, typer.Option(help="A regular expression with a group (?P<subject>...).")
    ] = None,
    pipelines: Annotated[
        str | None,
        typer.Option(help="csp, minmax, robust, tangent or .yml files. [default: csp,robust]"),
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option(
            help="within-session (the default), by-run, cross-session, leave-one-subject-out, "
            "train-test or combinations."
        ),
    ] = None,
    train: Annotated[str | None, typer.Option(help="For train-test: patterns of runs.")] = None,
    test: Annotated[str | None, typer.Option(help="For train-test: patterns of runs.")] = None,
    align: Annotated[
        str | None, typer.Option(help="subject or session; uses the unlabelled test trials.")
    ] = None,
    radii: Annotated[str | None, typer.Option(help="Also sweep these radii: 0,0.2,0.5.")] = None,
    seed: Seed = None,
    name: Annotated[str | None, typer.Option(help="The title of the report.")] = None,
    credit: Annotated[str | None, typer.Option(help="The data's source, for the report.")] = None,
    jobs: Jobs = 1,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
) -> None:
    """Cross-validate pipelines on the same folds; write results.csv and report.html."""
    from robustcsp.study.config import Study, read_study, validated

    dataset = _dataset(events, band, window, channels)
    dataset |= _given(moabb=moabb, subjects=_split(subjects), credit=credit)
    dataset |= _given(subject_pattern=subject_pattern)
    settings = _given(name=name, pipelines=_split(pipelines), radii=_split(radii), seed=seed)
    splitting = _given(name=protocol, train=_split(train), test=_split(test), align=align)
    if not files and not moabb:
        raise InputError("Give recordings, a study file or --moabb NAME.")
    if files and any(file.suffix.lower() == ".toml" for file in files):
        if len(files) > 1 or dataset:
            raise InputError(
                "A study file names its own data. Give it alone, without data options."
            )
        study = read_study(files[0])
        base, kept = dict(study), {} if protocol else study.protocol.model_dump()
    else:
        dataset |= {"name": name or moabb or "recordings", "files": files or None}
        base, kept = {"datasets": [dataset]}, {}
    _run(validated(Study, base | settings | {"protocol": kept | splitting}), out, jobs, scheduler)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Rebuild report.html from a result folder."""
    from robustcsp.report import build_report

    print(f"Wrote {build_report(folder)}")


@app.command()
def inspect(file: Path) -> None:
    """Show a recording's channels, rate, length and events."""
    from robustcsp.data import describe_file

    _terminal.print_file(describe_file(file))


@app.command()
def fit(
    files: Files,
    model: Annotated[Path, typer.Option(help="Where to save the model.")] = Path("model.npz"),
    events: Events = None,
    band: Band = None,
    window: Window = None,
    channels: Channels = None,
    pipeline: Annotated[str, typer.Option(help="robust, minmax, csp or tangent.")] = "robust",
    report: Annotated[Path | None, typer.Option(help="Also write this HTML report.")] = None,
    seed: Seed = None,
) -> None:
    """Score a decoder on one subject's recordings, fit it on all of them and save it."""
    from robustcsp.data import DatasetSpec
    from robustcsp.decoding.model_file import check_replaceable, save_model
    from robustcsp.study.calibration import fit_files
    from robustcsp.study.config import validated

    _protect(model, files)
    _protect(report, [*files, model])
    check_replaceable(model)
    dataset = {"name": "Calibration", "files": files, **_dataset(events, band, window, channels)}
    decoder, results = fit_files(validated(DatasetSpec, dataset), pipeline, **_given(seed=seed))
    _terminal.print_fit(results)
    save_model(decoder, model)
    print(f"Wrote {model}")
    if report is not None:
        from robustcsp.report import write_report

        write_report(results, report)
        print(f"Wrote {report}")


@app.command()
def predict(
    model: Path,
    files: Files,
    out: Annotated[Path, typer.Option(help="The table to write.")] = Path("predictions.csv"),
    step: Annotated[
        float | None, typer.Option(help="Slide a window by this many seconds, ignoring cues.")
    ] = None,
    events: Annotated[str | None, typer.Option(help="The cues, if not the model's.")] = None,
    band: Annotated[Pair, typer.Option(metavar="LOW HIGH", help="If not the model's.")] = None,
    window: Annotated[Pair, typer.Option(metavar="START END", help="If not the model's.")] = None,
) -> None:
    """Apply a saved model to new recordings, per cue or in sliding windows."""
    from robustcsp._csv import write_csv
    from robustcsp.data.discovery import find_recordings
    from robustcsp.decoding.model_file import load_model
    from robustcsp.study.calibration import Predictor

    predictor = Predictor.of(load_model(model), **_dataset(events, band, window, None))
    paths = find_recordings([str(file) for file in files])
    _protect(out, [model, *paths])
    rows, failed = [], False
    for path in paths:
        try:
            found, notes = predictor.predict(path, step)
        except InputError as error:
            failed, message = True, one_line(error)
            _complain(message if path.name in message else f"{path.name}: {message}")
        else:
            rows += found
            print(f"{path.name}:", *notes)
    if rows:
        write_csv(out, predictor.columns, rows)
        print(f"Wrote {out}")
    raise typer.Exit(int(failed))


def _run(study: Any, out: Path, jobs: int, scheduler: str | None) -> None:
    from robustcsp.study import run_study

    with _terminal.progress_bar() as progress:
        results = run_study(study, out, jobs=jobs, scheduler=scheduler, progress=progress)
    _terminal.print_study(results)
    for failure in results.failures():
        _complain(failure)
    from robustcsp.report import build_report

    print(f"Wrote {out / 'results.csv'} and {build_report(out)}")
    raise typer.Exit(int(bool(results.failures())))


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _split(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


def _dataset(events: str | None, band: Pair, window: Pair, channels: str | None) -> dict[str, Any]:
    mapping: dict[str, str] = {}
    for item in _split(events) or ():
        event, _, label = (part.strip() for part in item.partition("="))
        if mapping.setdefault(event, label or event) != (label or event):
            raise InputError(f'--events gives the event "{event}" two classes.')
    return _given(events=mapping or None, band=band, window=window, channels=_split(channels))


def _protect(output: Path | None, inputs: list[Path]) -> None:
    if output is not None and output.resolve() in [path.resolve() for path in inputs]:
        raise InputError(
            f"{output} is also an input, and would be overwritten. Choose another name."
        )


def _complain(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)


def main() -> None:
    """Run the command line. Bad input ends in one line and exit status 1, not in a traceback."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not crash a legacy console
    try:
        app(prog_name="robustcsp")
    except (InputError, OSError, MemoryError) as error:
        _complain(one_line(error))
        sys.exit(1)
