"""The work that a worker does. It reads recordings and returns units; it writes nothing."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace

import numpy as np

from robustcsp._typing import Array
from robustcsp.data import Subject, Trials
from robustcsp.decoding.pipelines import SAMPLE, SIGNALS, NamedPipeline, summarise
from robustcsp.errors import InputError, one_line
from robustcsp.spatial.alignment import align, common_reference, group_references
from robustcsp.study.config import Protocol
from robustcsp.study.protocols import Design, make_splits
from robustcsp.study.records import SubjectFacts, Unit
from robustcsp.study.scoring import score_pipeline, sweep_radii

_MICROVOLTS = 1e6  # what pipelines written for MOABB expect
_MAX_WARNINGS = 10


@dataclass(frozen=True)
class Job:
    """A pipeline to score, or without one, a sweep over ``radii``."""

    protocol: Protocol
    seed: int
    pipeline: NamedPipeline | None
    radii: tuple[float, ...] = ()

    @property
    def name(self) -> str | None:
        """The pipeline's name."""
        return self.pipeline.name if self.pipeline else None

    @property
    def stage(self) -> str:
        """What the job needs of each trial; see ``NamedPipeline.staged``."""
        return self.pipeline.staged()[0] if self.pipeline else SAMPLE


@dataclass(frozen=True, eq=False)
class Prepared:
    """The trials of one or more subjects, reduced to what each stage needs."""

    design: Design
    stages: dict[str, Array]
    facts: dict[str, SubjectFacts]

    @classmethod
    def of(cls, name: str, trials: Trials, stages: set[str]) -> "Prepared":
        """Summarise each trial once, for all folds and pipelines."""
        with _recorded_warnings() as notes:
            if trials.is_covariance:
                data = dict.fromkeys(stages - {SIGNALS}, trials.data)
            else:
                signals = trials.data * _MICROVOLTS
                data = {stage: summarise(stage, signals) for stage in stages}
        classes, counts = np.unique(trials.labels, return_counts=True)
        facts = SubjectFacts(
            classes=classes.tolist(),
            n_trials=counts.tolist(),
            channels=list(trials.channels),
            sfreq=trials.sfreq,
            dropped=[asdict(trial) for trial in trials.dropped],
            notes=[*trials.notes, *notes],
        )
        subjects = np.full(len(trials.labels), name)
        design = Design(trials.labels, subjects, trials.sessions, trials.runs)
        return cls(design, data, {name: facts})

    @classmethod
    def pool(cls, parts: Sequence["Prepared"]) -> "Prepared":
        """Join subjects."""
        columns = zip(*(vars(part.design).values() for part in parts), strict=True)
        return cls(
            Design(*map(np.concatenate, columns)),
            {key: np.concatenate([part.stages[key] for part in parts]) for key in parts[0].stages},
            {name: facts for part in parts for name, facts in part.facts.items()},
        )

    def aligned(self, level: str) -> "Prepared":
        """Move each subject or session to a common reference, without reading a label."""
        if level == "none":
            return self
        cells = [self.design.subjects, *([self.design.sessions] if level == "session" else [])]
        groups = np.unique(np.column_stack(cells), axis=0, return_inverse=True)[1].ravel()
        stages = {}
        for stage, covariances in self.stages.items():
            references = group_references(covariances, groups)
            target = common_reference(list(references.values()))
            stages[stage] = align(covariances, groups, references, target)
        return replace(self, stages=stages)


def load_subject(
    subject: Subject,
    stages: set[str],
    channels: Sequence[str] | None = None,
    sfreq: float | None = None,
) -> Prepared | str:
    """A subject's prepared trials, or why there are none."""
    try:
        return Prepared.of(subject.name, subject.load(channels=channels, sfreq=sfreq), stages)
    except Exception as error:  # whatever goes wrong with one subject, the others must finish
        return one_line(error)


def evaluate_alone(subject: Subject, jobs: list[Job]) -> list[Unit | str]:
    """Run the jobs of a protocol that needs no other subject."""
    prepared = load_subject(subject, {job.stage for job in jobs})
    if isinstance(prepared, str):
        return [prepared] * len(jobs)
    return evaluate(prepared.aligned(jobs[0].protocol.align), subject.name, jobs)


def evaluate(prepared: Prepared, subject: str, jobs: list[Job]) -> list[Unit | str]:
    """For each job, the unit that tests ``subject``, or why it failed."""
    outcomes: list[Unit | str] = []
    for job in jobs:
        try:
            with _recorded_warnings() as messages:
                unit = _run(prepared, subject, job)
            outcomes.append(unit.model_copy(update={"warnings": messages}))
        except Exception as error:  # a user's pipeline may raise anything
            outcomes.append(one_line(error))
    return outcomes


def _run(prepared: Prepared, subject: str, job: Job) -> Unit:
    design, facts = prepared.design, prepared.facts[subject]
    splits = make_splits(job.protocol, design, subject, job.seed)
    if job.pipeline is None:
        shuffled = design.shuffled(job.seed)
        control = shuffled, make_splits(job.protocol, shuffled, subject, job.seed)
        sweep = sweep_radii(prepared.stages[SAMPLE], job.radii, (design, splits), control)
        return Unit(facts=facts, sweep=sweep)
    stage, estimator = job.pipeline.staged(job.seed)
    if stage not in prepared.stages:
        raise InputError(f'The pipeline "{job.name}" needs signals, and the data are covariances.')
    return score_pipeline(estimator, prepared.stages[stage], design, splits, facts)


@contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Collect warnings for the report, in a list that is filled on exit."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    relevant = (w for w in caught if not issubclass(w.category, DeprecationWarning | FutureWarning))
    counts = Counter(" ".join(str(warning.message).split()) for warning in relevant)
    for text, count in counts.most_common(_MAX_WARNINGS):
        messages.append(text if count == 1 else f"{text} ({count} times)")
