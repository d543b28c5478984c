"""The built-in parts, registered as any plugin's are."""

from ._marker import hookimpl
from .backends.cupy_backend import CupyBackend
from .backends.numpy_backend import NumpyBackend
from .exporters.nifti import WeightMaps
from .exporters.pgs_catalog import PgsCatalog
from .exporters.plink_score import PlinkScore
from .families.cox import Cox
from .families.gaussian import Gaussian
from .families.logistic import Logistic
from .plugin.hookspecs import Register
from .readers.genotypes.pandas_plink import PandasPlinkReader
from .readers.genotypes.plink import PlinkReader
from .readers.images.reader import NiftiReader
from .readers.tables.reader import TableReader
from .sparsifiers.budget import Budget
from .sparsifiers.kl import KullbackLeibler, PenalisedCredibleRegion
from .sparsifiers.relaxed import Controlled, Relaxed
from .sparsifiers.svd import AugmentedLasso
from .tuners.empirical_bayes import CrossValidation, MarginalLikelihood, MaximumAPosteriori


@hookimpl
def register_readers(register: Register) -> None:
    # Readers are asked in this order, and the last accepts any file.
    for reader in (PlinkReader, PandasPlinkReader, NiftiReader, TableReader):
        register(reader())


@hookimpl
def register_tuners(register: Register) -> None:
    for tuner in (MaximumAPosteriori, CrossValidation, MarginalLikelihood):
        register(tuner())


@hookimpl
def register_sparsifiers(register: Register) -> None:
    for kind in (
        Relaxed,
        Controlled,
        KullbackLeibler,
        AugmentedLasso,
        PenalisedCredibleRegion,
        Budget,
    ):
        register(kind())


@hookimpl
def register_backends(register: Register) -> None:
    register(NumpyBackend)
    register(CupyBackend)


@hookimpl
def register_exporters(register: Register) -> None:
    for exporter in (PlinkScore, PgsCatalog, WeightMaps):
        register(exporter())


@hookimpl
def register_families(register: Register) -> None:
    for family in (Gaussian, Logistic, Cox):
        register(family())
