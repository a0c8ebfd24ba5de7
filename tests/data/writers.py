"""Small recordings, and writers for the formats that no library here writes."""

import struct

import mne
import numpy as np
from scipy.io import savemat

from robustcsp.data import DatasetSpec, find_subjects

CHANNELS = ("C3", "Cz", "C4", "Pz")
ONSETS = (2.0, 6.0, 10.0, 14.0)
EVENTS = {"T1": "left", "T2": "right"}
LABELS = ["left", "right", "left", "right"]


def make_raw(seed=0, *, sfreq=100.0, channels=CHANNELS, names=("T1", "T2"), seconds=20):
    """Sines of 9 to 25 Hz, so that one seed gives the same signal at any rate."""
    rng = np.random.default_rng(seed)
    frequencies, phases = rng.uniform(9, 25, (2, len(channels), 8, 1))
    times = np.arange(int(seconds * sfreq)) / sfreq
    signal = 1e-5 * np.sin(2 * np.pi * frequencies * times + phases).sum(axis=1)
    raw = mne.io.RawArray(signal, mne.create_info(list(channels), sfreq, "eeg"), verbose="error")
    if names:
        raw.set_annotations(mne.Annotations(ONSETS, 0, np.resize(names, len(ONSETS))))
    return raw


def save(raw, path):
    """Write a recording in the format of its extension, with MNE."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if ".fif" in path.name:
        raw.save(path, fmt="double", overwrite=True, verbose="error")
    else:
        mne.export.export_raw(path, raw, overwrite=True, verbose="error")
    return path


def spec_for(*files, **keys):
    return DatasetSpec(name="test", files=files, **{"events": EVENTS, **keys})


def load(*files, **keys):
    (subject,) = find_subjects(spec_for(*files, **keys))
    return subject.load()


def mne_cut(raw, onsets=ONSETS, band=(8, 32), window=(0, 3), order=4):
    """The trials as MNE itself filters and cuts them."""
    raw = raw.copy()
    if band:
        design = {"order": order, "ftype": "butter", "output": "sos"}
        raw.filter(*band, method="iir", iir_params=design, verbose="error")
    samples = np.round(np.array(onsets) * raw.info["sfreq"]).astype(int) + raw.first_samp
    events = np.column_stack([samples, 0 * samples, 0 * samples + 1])
    epochs = mne.Epochs(raw, events, None, *window, baseline=None, picks="eeg", verbose="error")
    return epochs.get_data(verbose="error")


def assert_close(actual, expected, share=1e-9):
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=share * np.abs(expected).max())


def write_gdf(path, raw, events, version=2):
    """Write float32 microvolts in one-second records. ``events`` are (seconds, code) pairs."""
    n, sfreq = len(raw.ch_names), int(raw.info["sfreq"])
    records = (raw.get_data() * 1e6).reshape(n, -1, sfreq).swapaxes(0, 1)
    fixed = bytearray(256)
    fixed[:8] = b"GDF 2.10" if version == 2 else b"GDF 1.25"
    struct.pack_into("<q", fixed, 184, n + 1 if version == 2 else 256 * (n + 1))
    struct.pack_into("<qIII", fixed, 236, len(records), 1, 1, n)

    def each(code, value):
        return struct.pack(f"<{n}{code}", *[value] * n)

    digital = "d" if version == 2 else "q"
    fields = [
        b"".join(name.encode().ljust(16) for name in raw.ch_names),
        bytes(80 * n),
        bytes(6 * n) + each("H", 4275) if version == 2 else b"uV      " * n,
        each("d", -1000) + each("d", 1000) + each(digital, -1000) + each(digital, 1000),
        bytes(80 * n),
        each("I", sfreq) + each("I", 16),
        bytes(32 * n),
    ]
    if version == 2:
        table = b"\1" + len(events).to_bytes(3, "little") + struct.pack("<f", sfreq)
    else:
        table = b"\1" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
    table += np.array([round(time * sfreq) + 1 for time, _ in events], "<u4").tobytes()
    table += np.array([code for _, code in events], "<u2").tobytes()
    path.write_bytes(fixed + b"".join(fields) + records.astype("<f4").tobytes() + table)
    return path


def write_biosig_mat(path, raw, events):
    sfreq = raw.info["sfreq"]
    table = {
        "POS": np.array([[round(time * sfreq) + 1] for time, _ in events], float),
        "TYP": np.array([[code] for _, code in events], float),
    }
    header = {"SampleRate": sfreq, "EVENT": table, "Label": np.array(raw.ch_names)}
    savemat(path, {"s": raw.get_data().T * 1e6, "HDR": header}, do_compression=True)
    return path


def write_bbci(path, volts, classes, rows, channels, start_ms=0):
    """Write (trials, channels, times) at 100 Hz; ``rows`` are each trial's index in ``classes``."""
    epo = {
        "x": volts.T * 1e6,
        "y": np.eye(len(classes))[:, rows],
        "className": np.array(classes, dtype=object),
        "clab": np.array(channels, dtype=object),
        "fs": 100.0,
        "t": start_ms + 10.0 * np.arange(volts.shape[2]),
    }
    savemat(path, {"epo": epo})
    return path


def xdf_chunk(tag, content):
    return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content


def write_xdf(path, raw, stamps=None):
    """Write an EEG stream in microvolts and a marker stream, on a clock that starts at 1000 s."""

    def stream(number, kind, width, rate, value_format, description, samples):
        prefix = struct.pack("<I", number)
        header = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{width}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{value_format}</channel_format>"
            f"<desc>{description}</desc></info>"
        )
        body = b"".join(b"\x08" + struct.pack("<d", 1000 + time) + data for time, data in samples)
        return (
            xdf_chunk(2, prefix + header.encode())
            + xdf_chunk(3, prefix + b"\4" + struct.pack("<I", len(samples)) + body)
            + xdf_chunk(4, prefix + struct.pack("<dd", 1000, 0))
        )

    channels = "".join(
        f"<channel><label>{name}</label><unit>microvolts</unit></channel>" for name in raw.ch_names
    )
    rows = [row.astype("<f4").tobytes() for row in raw.get_data().T * 1e6]
    signal = list(zip(raw.times if stamps is None else stamps, rows, strict=True))
    markers = [
        (note["onset"], bytes([1, len(note["description"])]) + note["description"].encode())
        for note in raw.annotations
    ]
    layout = f"<channels>{channels}</channels>"
    path.write_bytes(
        b"XDF:"
        + xdf_chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "Markers", 1, 0, "string", "", markers)
        + stream(2, "EEG", len(raw.ch_names), raw.info["sfreq"], "float32", layout, signal)
    )
    return path


def openbci_text(raw, version):
    """The GUI's text. Version 6 marks the cues 1, 2, 1, 2; version 3 states no channel count."""
    n, sfreq = len(raw.ch_names), raw.info["sfreq"]
    lines = ["%OpenBCI Raw EXG Data" if version == 6 else "%OpenBCI Raw EEG Data"]
    lines += [f"%Number of channels = {n}" if version > 3 else "%", f"%Sample Rate = {sfreq} Hz"]
    if version == 6:
        columns = ["Sample Index", *(f"EXG Channel {i}" for i in range(n))]
        columns += [f"Accel Channel {i}" for i in range(3)]
        columns += ["Other", "Other", "Timestamp", "Marker Channel", "Timestamp (Formatted)"]
        lines += ["%Board = OpenBCI_GUI$BoardGanglionNative", ", ".join(columns)]
    else:
        lines += ["%First Column = SampleIndex", "%Last Column = Timestamp"]
    marks = {round(onset * sfreq): 1.0 + index % 2 for index, onset in enumerate(ONSETS)}
    for index, row in enumerate(raw.get_data().T * 1e6):
        cells = [str(index % 256), *(f"{value:.4f}" for value in row), "0.000", "0.016", "0.998"]
        if version == 6:
            cells += ["0.0", "0.0", "1.7E9", str(marks.get(index, 0.0)), "2024-01-31 10:00:00.000"]
        else:
            cells += ["10:00:00.000", "1706695200000"][: version - 2]
        lines.append(", ".join(cells))
    return "\n".join(lines) + "\n"


EVENT_TABLE = "onset,duration,trial_type\n2.0,0,T1\n6.0,0,T2\n10.0,0,T1\n14.0,0,T2\n"
