"""Drawing shared by the report and the plots of a model."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import mne
import numpy as np
from matplotlib.axes import Axes

from robustcsp._typing import Array

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STYLE: Any = {
    "text.parse_math": False,  # names are text, even with dollar signs
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
_MAX_NAMED_BARS = 24


@contextmanager
def style() -> Iterator[None]:
    """Our style, for the figures made inside only."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def colour(index: int) -> str:
    """The colour of a pipeline or class."""
    return _COLOURS[index % len(_COLOURS)]


def short(name: object, length: int = 28) -> str:
    """A name cut to fit a figure."""
    text = " ".join(str(name).split())
    return text if len(text) <= length else text[: length - 1] + "…"


def draw_weights(axes: Axes, weights: Array, info: Any, channels: Sequence[str]) -> None:
    """A topomap of one weight per channel, or bars if ``info`` is None or too sparse for a map."""
    limit = float(np.abs(weights).max()) or 1.0
    if info is not None and len(weights) > 3:
        with mne.use_log_level("error"):
            mne.viz.plot_topomap(
                weights / limit,
                info,
                axes=axes,
                vlim=(-1, 1),
                cmap="RdBu_r",
                contours=0,
                res=48,
                show=False,
            )
        return
    positions = np.arange(len(weights))
    axes.bar(positions, weights / limit, color=np.where(weights > 0, "#b2182b", "#2166ac"))
    axes.set_yticks([])
    if len(weights) <= _MAX_NAMED_BARS:
        axes.set_xticks(positions, [short(name, 8) for name in channels], rotation=90, fontsize=6)
    else:
        axes.set_xlabel("channel")


def draw_residuals(axes: Axes, residuals: Sequence[float], **line: Any) -> Any:
    """One solve's stationarity residual by iteration; returns the line."""
    (drawn,) = axes.plot(np.log10(np.clip(residuals, 1e-16, 1.0)), marker=".", **line)
    axes.set(xlabel="iteration", ylabel="log10 residual")
    axes.locator_params(integer=True)
    return drawn
