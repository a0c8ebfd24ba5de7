"""Results with given scores, made without running a study."""

from robustcsp.study.records import DatasetFacts, Entry, Manifest, SessionScore, SubjectFacts, Unit
from robustcsp.study.results import StudyResults


def results_with(**scores):
    facts = SubjectFacts(
        classes=["l", "r"], n_trials=[9, 9], channels=["C3"], sfreq=None, dropped=[], notes=[]
    )
    fixed = {"session": "0", "chance": 0.5, "chance_threshold": 0.6, "time": 0, "accuracy": 0.5}
    entries, units = [], {}
    for pipeline, values in scores.items():
        for subject, value in enumerate(values):
            key = f"{pipeline}{subject}"
            entries.append(Entry(dataset="d", subject=f"s{subject}", pipeline=pipeline, key=key))
            score = SessionScore(score=value, samples=9, samples_test=9, **fixed)
            units[key] = Unit(facts=facts, scores=[score], confusion=[[5, 4], [4, 5]])
    manifest = Manifest(
        name="Fabricated",
        protocol="within-session",
        pipelines=list(scores),
        datasets=[DatasetFacts(name="d")],
        configuration={},
        versions={},
        entries=entries,
    )
    return StudyResults(manifest, units)
