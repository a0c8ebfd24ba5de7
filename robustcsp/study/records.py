"""What a study stores. These models are the result folder's format; see ``docs/formats.md``."""

from typing import Any, Literal

from pydantic import BaseModel

FORMAT_VERSION = 1


class SessionScore(BaseModel):
    """A pipeline's mean over the splits that test one session."""

    session: str
    score: float
    accuracy: float
    chance: float
    chance_threshold: float
    time: float
    samples: int
    samples_test: int


class SolverSummary(BaseModel):
    """The solves of all splits, with the residual history of each shown filter."""

    n_solves: int
    n_converged: int
    median_iterations: float
    worst_residual: float
    residuals: list[list[float]]


class Sweep(BaseModel):
    """Scores by radius. ``best_on_test`` picks a radius per test set, so it is an upper bound."""

    radii: list[float]
    score: list[float]
    accuracy: list[float]
    best_on_test: dict[str, float]
    shuffled_best_on_test: dict[str, float]


class SubjectFacts(BaseModel):
    """What a subject's trials were."""

    classes: list[str]
    n_trials: list[int]
    channels: list[str]
    sfreq: float | None
    dropped: list[dict[str, str]]
    notes: list[str]

    @property
    def metric(self) -> Literal["ROC-AUC", "accuracy"]:
        """What a score means for this subject."""
        return "ROC-AUC" if len(self.classes) == 2 else "accuracy"


class Unit(BaseModel):
    """One subject under one pipeline, or under the radius sweep: what is saved at once."""

    facts: SubjectFacts
    scores: list[SessionScore] = []
    confusion: list[list[int]] = []
    patterns: list[list[float]] = []
    solver: SolverSummary | None = None
    sweep: Sweep | None = None
    warnings: list[str] = []


class Entry(BaseModel):
    """Where a unit belongs, and its key or why it failed. The sweep has no pipeline name."""

    dataset: str
    subject: str
    pipeline: str | None
    key: str | None = None
    error: str | None = None


class DatasetFacts(BaseModel):
    """A dataset's credit, and what a reader should know about it."""

    name: str
    credit: str = ""
    simulated: bool = False
    notes: list[str] = []


class Manifest(BaseModel):
    """A finished study: its configuration and the units that make it up."""

    format_version: int = FORMAT_VERSION
    name: str
    protocol: str
    pipelines: list[str]
    datasets: list[DatasetFacts]
    configuration: dict[str, Any]
    versions: dict[str, str]
    entries: list[Entry]
