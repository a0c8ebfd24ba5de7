"""Min-max common spatial patterns for EEG brain-computer interfaces."""

import importlib
from typing import TYPE_CHECKING, Any

from robustcsp._version import __version__
from robustcsp.errors import InputError

if TYPE_CHECKING:
    from robustcsp.decoding.csp import MinmaxCSP
    from robustcsp.decoding.gec import RobustGEC
    from robustcsp.decoding.lda import RobustLDA
    from robustcsp.decoding.model_file import load_model, save_model
    from robustcsp.decoding.robust import RobustCSPClassifier
    from robustcsp.decoding.transfer import TransferCSPClassifier

# Loaded on first use, so that the command line starts without scikit-learn.
_MODULES = {
    "MinmaxCSP": "csp",
    "RobustCSPClassifier": "robust",
    "RobustGEC": "gec",
    "RobustLDA": "lda",
    "TransferCSPClassifier": "transfer",
    "load_model": "model_file",
    "save_model": "model_file",
}

__all__ = [
    "InputError",
    "MinmaxCSP",
    "RobustCSPClassifier",
    "RobustGEC",
    "RobustLDA",
    "TransferCSPClassifier",
    "__version__",
    "load_model",
    "save_model",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"robustcsp.decoding.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
