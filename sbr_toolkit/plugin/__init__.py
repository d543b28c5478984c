"""The plugin API. docs/plugins.md has a tutorial."""

from .._errors import InputError
from .._marker import hookimpl
from .._notices import note, warn
from .._settings import Settings
from ..backends.base import Array, Backend
from ..core.families import Family, Response
from ..core.scoring import Curvature, Landscape
from ..core.sparsifying import SparseProblem, Sparsifier
from ..core.tuners import Tuner
from ..core.tuning import TuningProblem
from ..outputs.exporting import Exporter, Weights
from ..readers.base import Reader
from ..sources.base import Source
from ..sources.genotypes import GenotypeSource
from ..sources.kernel import KernelSource
from ..sources.store import GenotypeStore

__all__ = [
    "Array",
    "Backend",
    "Curvature",
    "Exporter",
    "Family",
    "GenotypeSource",
    "GenotypeStore",
    "InputError",
    "KernelSource",
    "Landscape",
    "Reader",
    "Response",
    "Settings",
    "Source",
    "SparseProblem",
    "Sparsifier",
    "Tuner",
    "TuningProblem",
    "Weights",
    "hookimpl",
    "note",
    "warn",
]
