"""Replace ``mne.decoding.CSP`` in a pipeline, one step at a time, on simulated EEG."""

import mne
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from robustcsp import MinmaxCSP, RobustCSPClassifier
from robustcsp.data import simulate_subject

mne.set_log_level("error")
raw = simulate_subject(seed=1, n_trials=80, artifacts=0.3).filter(8, 32, method="iir")
epochs = mne.Epochs(raw, event_id=["left_hand", "right_hand"], tmin=0, tmax=3, baseline=None)
X, y = epochs.get_data(), epochs.events[:, 2]

lda = LinearDiscriminantAnalysis()
decoders = {
    "MNE's CSP": make_pipeline(CSP(4, component_order="alternate"), lda),
    "MinmaxCSP, radius 0 (the same filters)": make_pipeline(MinmaxCSP(4, radius=0), lda),
    "MinmaxCSP, radius 0.2": make_pipeline(MinmaxCSP(4, radius=0.2), lda),
    "MinmaxCSP, radius from the training trials": make_pipeline(MinmaxCSP(4, radius="auto"), lda),
    "RobustCSPClassifier": RobustCSPClassifier(),
}
folds = StratifiedKFold(5, shuffle=True, random_state=0)
for name, decoder in decoders.items():
    print(f"{cross_val_score(decoder, X, y, cv=folds, scoring='roc_auc').mean():.3f}  {name}")

# MNE's own topomaps are one call away.
MinmaxCSP(4).fit(epochs, y).to_mne().plot_patterns(show=False).savefig("patterns.png")
