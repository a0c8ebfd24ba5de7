"""Protocols: which trials train and which test. All pipelines get the same splits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import combinations

import numpy as np
from sklearn.model_selection import StratifiedKFold

from robustcsp._typing import Array
from robustcsp.errors import InputError
from robustcsp.study.config import Protocol


@dataclass(frozen=True, eq=False)
class Design:
    """The label, subject, session and run of each trial."""

    labels: Array
    subjects: Array
    sessions: Array
    runs: Array

    def shuffled(self, seed: int) -> "Design":
        """The same design with the labels permuted within each run."""
        rng, labels = np.random.default_rng(seed), self.labels.copy()
        cells = np.column_stack([self.subjects, self.sessions, self.runs])
        for rows in _groups(np.unique(cells, axis=0, return_inverse=True)[1].ravel()).values():
            labels[rows] = rng.permutation(labels[rows])
        return Design(labels, self.subjects, self.sessions, self.runs)


@dataclass(frozen=True, eq=False)
class Split:
    """One fit: its training trials, and its test trials by the session that they score."""

    train: Array
    tests: dict[str, Array]


def make_splits(protocol: Protocol, design: Design, subject: str, seed: int) -> list[Split]:
    """The splits that test ``subject``. Each set of trials has every class."""
    classes = np.unique(design.labels)
    if len(classes) < 2:
        raise InputError(f'There is only one class, "{classes[0]}"; at least two are needed.')
    splits = list(_PROTOCOLS[protocol.name](protocol, design, subject, seed))
    for split in splits:
        for part, rows in (("training set", split.train), *split.tests.items()):
            if missing := np.setdiff1d(classes, design.labels[rows]).tolist():
                where = part if rows is split.train else f'test set of "{part}"'
                raise InputError(
                    f'Under {protocol.name}, a {where} has no trial of class "{missing[0]}".'
                )
    return splits


def require_sessions(sessions: tuple[str, ...]) -> None:
    """Refuse a cross-session split of a single session."""
    if len(sessions) < 2:
        raise InputError(
            "A cross-session study needs at least two sessions, and there is one. Name sessions "
            "in BIDS style or with a subject pattern, or use the protocol by-run."
        )


def _groups(values: Array) -> dict[str, Array]:
    return {str(value): np.flatnonzero(values == value) for value in np.unique(values)}


def _folds(design: Design, session: str, rows: Array, count: int, seed: int) -> list[Array]:
    """Shuffled stratified test folds of one session, as MOABB makes them."""
    names, sizes = np.unique(design.labels[rows], return_counts=True)
    if sizes.min() < count:
        raise InputError(
            f'Session {session} has {sizes.min()} trial(s) of class "{names[sizes.argmin()]}", '
            f"and {count} folds need at least {count}."
        )
    splitter = StratifiedKFold(count, shuffle=True, random_state=seed)
    return [rows[test] for _, test in splitter.split(rows, design.labels[rows])]


def _within_session(protocol: Protocol, design: Design, _: str, seed: int) -> Iterator[Split]:
    for session, rows in _groups(design.sessions).items():
        for test in _folds(design, session, rows, protocol.folds, seed):
            yield Split(np.setdiff1d(rows, test), {session: test})


def _combinations(protocol: Protocol, design: Design, _: str, seed: int) -> Iterator[Split]:
    for session, rows in _groups(design.sessions).items():
        for chosen in combinations(_folds(design, session, rows, 10, seed), 3):
            test = np.sort(np.concatenate(chosen))
            yield Split(np.setdiff1d(rows, test), {session: test})


def _by_run(protocol: Protocol, design: Design, _: str, seed: int) -> Iterator[Split]:
    for session, rows in _groups(design.sessions).items():
        runs = _groups(design.runs[rows])
        if len(runs) < 2:
            raise InputError(f"Session {session} has one run, and by-run needs at least two.")
        for members in runs.values():
            yield Split(np.delete(rows, members), {session: rows[members]})


def _cross_session(protocol: Protocol, design: Design, _: str, seed: int) -> Iterator[Split]:
    sessions = _groups(design.sessions)
    require_sessions(tuple(sessions))
    for session, rows in sessions.items():
        yield Split(np.flatnonzero(design.sessions != session), {session: rows})


def _leave_subject_out(protocol: Protocol, design: Design, name: str, seed: int) -> Iterator[Split]:
    rows = np.flatnonzero(design.subjects == name)
    tests = {session: rows[members] for session, members in _groups(design.sessions[rows]).items()}
    yield Split(np.flatnonzero(design.subjects != name), tests)


def _train_test(protocol: Protocol, design: Design, _: str, seed: int) -> Iterator[Split]:
    def matching(pattern: str) -> Array:
        found = [
            fnmatchcase(run, pattern)
            or ("/" in pattern and fnmatchcase(f"{session}/{run}", pattern))
            for session, run in zip(design.sessions, design.runs, strict=True)
        ]
        if not any(found):
            runs = ", ".join(dict.fromkeys(design.runs))
            raise InputError(f'No run matches "{pattern}". The runs are {runs}.')
        return np.flatnonzero(found)

    train = np.unique(np.concatenate([matching(pattern) for pattern in protocol.train]))
    tests = {pattern: matching(pattern) for pattern in protocol.test}
    for pattern, rows in tests.items():
        if len(shared := np.intersect1d(train, rows)):
            raise InputError(
                f'Run {design.runs[shared[0]]} is in both the training set and "{pattern}".'
            )
    yield Split(train, tests)


_PROTOCOLS: dict[str, Callable[[Protocol, Design, str, int], Iterator[Split]]] = {
    "within-session": _within_session,
    "by-run": _by_run,
    "cross-session": _cross_session,
    "leave-one-subject-out": _leave_subject_out,
    "train-test": _train_test,
    "combinations": _combinations,
}
