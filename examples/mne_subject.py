"""Calibrate on one recording, look at the patterns, save the decoder and use it the next day.

It runs on simulated EEG. For your own, replace the two recordings by ``mne.io.read_raw(...)``.
"""

import mne
from sklearn.model_selection import cross_val_score

from robustcsp import RobustCSPClassifier, load_model, save_model
from robustcsp.data import simulate_subject
from robustcsp.report import plot_features, plot_patterns, plot_tolerance

mne.set_log_level("error")
CLASSES = ["left_hand", "right_hand"]


def cut(raw):
    raw = raw.copy().filter(8, 32, method="iir")
    epochs = mne.Epochs(raw, event_id=CLASSES, tmin=0, tmax=3, baseline=None, preload=True)
    names = {code: name for name, code in epochs.event_id.items()}
    return epochs, [names[code] for code in epochs.events[:, 2]]


recording = simulate_subject(seed=3, n_trials=120)
half = recording.times[-1] / 2
today, labels = cut(recording.copy().crop(tmax=half))
tomorrow, later_labels = cut(recording.copy().crop(tmin=half))

decoder = RobustCSPClassifier()
print(f"Cross-validated accuracy: {cross_val_score(decoder, today, labels).mean():.0%}")
decoder.fit(today, labels)

plot_patterns(decoder).savefig("patterns.png")
plot_tolerance(decoder, today, labels).savefig("tolerance.png")
plot_features(decoder, tomorrow, later_labels).savefig("features.png")

# With the band and window saved, "robustcsp predict" can use the model too.
save_model(decoder, "model.npz", preprocessing={"band": (8, 32), "window": (0, 3)})
print(f"Accuracy on later trials: {load_model('model.npz').score(tomorrow, later_labels):.0%}")
