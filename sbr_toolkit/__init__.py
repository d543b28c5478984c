"""Scalable Bayesian regression on several sources of features at once.

The public API is what this module, `plugin`, `plugin.testing`, `plots` and `sklearn` list in
`__all__`. Every other module is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import InputError, SBRWarning
from ._version import __version__

if TYPE_CHECKING:
    from ._marker import hookimpl
    from .analysis.reading import read
    from .api.checking import check
    from .api.fitting import fit
    from .api.model import Model, load
    from .api.studies import evaluate, gram

__all__ = [
    "InputError",
    "Model",
    "SBRWarning",
    "__version__",
    "check",
    "evaluate",
    "fit",
    "gram",
    "hookimpl",
    "load",
    "read",
]

# Imported on first use, so that `sbr-toolkit --help` never waits for NumPy.
_HOMES = {
    "check": "api.checking",
    "fit": "api.fitting",
    "evaluate": "api.studies",
    "gram": "api.studies",
    "Model": "api.model",
    "load": "api.model",
    "read": "analysis.reading",
    "hookimpl": "_marker",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in ("plots", "plugin", "sklearn"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
