"""What the command line prints. It loads nothing heavy until it is asked to print results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from robustcsp.data import FileSummary
    from robustcsp.study import StudyResults


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on stderr that appears with the first call and vanishes if the work fails."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True))
    task = bar.add_task("Subjects")

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if bar.console.is_terminal:
            bar.start()

    try:
        yield update
        bar.start()  # in a log file, only the finished bar is printed
    except BaseException:
        bar.live.transient = True
        raise
    finally:
        if bar.live.is_started:
            bar.stop()


def print_study(results: "StudyResults") -> None:
    """The mean scores and the answer."""
    from robustcsp.study.statistics import answer

    manifest, scores = results.manifest, results.subject_scores()
    table = Table("dataset", box=None, pad_edge=False)
    for title in ("subjects", *manifest.pipelines):
        table.add_column(Text(title), justify="right")
    for dataset in manifest.datasets:
        rows = [row for (name, _), row in scores.items() if name == dataset.name]
        columns = [[row[name] for row in rows if name in row] for name in manifest.pipelines]
        means = [f"{100 * sum(column) / len(column):.1f}" if column else "-" for column in columns]
        table.add_row(Text(dataset.name), str(len(rows)), *means)
    print(f"Mean {results.metric} (%), {manifest.protocol}")
    Console(highlight=False).print(table)
    print(*answer(results))
    for dataset in manifest.datasets:
        for note in dataset.notes + ["The data are simulated."] * dataset.simulated:
            print(f"{dataset.name}: {note}")
    facts = {(entry.dataset, entry.subject): unit.facts for entry, unit in results.finished()}
    if dropped := sum(len(subject.dropped) for subject in facts.values()):
        print(f"{dropped} trial(s) were dropped; the report says which and why.")
    if warned := sum(bool(unit.warnings) for unit in results.units.values()):
        print(f"{warned} evaluation(s) gave warnings; see the subjects in the report.")


def print_fit(results: "StudyResults") -> None:
    """One subject's cross-validated score against chance."""
    ((entry, unit),) = results.finished()
    (score,), facts = unit.scores, unit.facts
    counts = ", ".join(f"{n} {name}" for n, name in zip(facts.n_trials, facts.classes, strict=True))
    print(
        f"{entry.subject}: {counts}; {len(facts.dropped)} dropped; {len(facts.channels)} channels"
    )
    folds = results.manifest.configuration["protocol"]["folds"]
    accuracy = f", accuracy {100 * score.accuracy:.1f}%" if len(facts.classes) == 2 else ""
    print(f"{entry.pipeline}, {folds}-fold: {facts.metric} {100 * score.score:.1f}%{accuracy}")
    side = "above" if score.score > score.chance_threshold else "NOT above"
    print(
        f"Chance is {100 * score.chance:.1f}% and reaches {100 * score.chance_threshold:.1f}% "
        f"with these trials: the score is {side} chance."
    )
    for line in facts.notes + unit.warnings:
        print(f"Note: {line}")


def print_file(summary: "FileSummary") -> None:
    """What a recording holds."""
    events = ", ".join(f"{name} ({count})" for name, count in summary.events.items())
    length = f"{summary.n_trials} trials" if summary.duration is None else f"{summary.duration:g} s"
    lines = {
        "File": f"{summary.path} ({summary.format})",
        "Channels": f"{len(summary.channels)} EEG: {', '.join(summary.channels)}",
        "Not used": ", ".join(summary.other_channels) or "none",
        "Rate": f"{summary.sfreq:g} Hz" if summary.sfreq else "not stated",
        "Length": length,
        "Events": events or "none",
    }
    for title, text in lines.items():
        print(f"{title + ':':10}{text}")
