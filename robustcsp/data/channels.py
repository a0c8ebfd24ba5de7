"""Channel names as amplifiers write them, matched to the 10-05 system."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache

import mne
import numpy as np

_PREFIX = re.compile(r"^eeg[\s_:.-]*", re.IGNORECASE)
_REFERENCE = re.compile(r"[\s_:-]+(ref|le|ar|avg?|car|[am][12]|a1a2)$", re.IGNORECASE)
_NOT_EEG = re.compile(
    r"eog|ecg|ekg|emg|^exg\d$|^(acc|gyr|aux|resp|gsr|erg\d|plet|temp|spo2|pulse|photic|batt"
    r"|count|sti|status|trig|marker|event|time|packet)|^[xyz]_dir$",
    re.IGNORECASE,
)


@cache
def _montage() -> mne.channels.DigMontage:
    return mne.channels.make_standard_montage("colin27_1005")


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in _montage().ch_names}


def standard_name(name: str) -> str:
    """Return the 10-05 spelling of ``Fc5.``, ``EEG C3-REF`` and the like, else the name itself."""
    core = _REFERENCE.sub("", _PREFIX.sub("", name.strip().rstrip(". ")))
    return _spellings().get(core.lower(), name.strip())


def standard_names(names: Sequence[str]) -> tuple[str, ...]:
    """Standardise the names of one file, except where two would become the same."""
    standard = [standard_name(name) for name in names]
    counts = Counter(standard)
    return tuple(new if counts[new] == 1 else old for old, new in zip(names, standard, strict=True))


def numbered_names(n_channels: int) -> tuple[str, ...]:
    """Name unnamed channels ``1/21``, ``2/21``, ..., so that caps of two sizes never match."""
    return tuple(f"{number}/{n_channels}" for number in range(1, n_channels + 1))


def channel_kind(name: str) -> str:
    """Return "eeg", or "other" if the name shows another sensor. Most formats store no types."""
    return "other" if _NOT_EEG.search(_PREFIX.sub("", name.strip())) else "eeg"


def montage_info(channels: Sequence[str]) -> mne.Info | None:
    """Return an ``Info`` with standard positions, or None unless each channel has its own."""
    info = _montage_info(tuple(channels))
    return None if info is None else info.copy()


@lru_cache(maxsize=32)
def _montage_info(channels: tuple[str, ...]) -> mne.Info | None:
    names = [standard_name(name) for name in channels]
    if len(set(names) & set(_spellings().values())) < max(len(names), 1):
        return None
    info = mne.create_info(names, 1.0, "eeg").set_montage(_montage(), verbose="error")
    # T3 and T7 are two names of one place, and a topomap cannot show both.
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    return info if len(np.unique(positions, axis=0)) == len(names) else None
