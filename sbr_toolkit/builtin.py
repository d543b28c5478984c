"""The built-in parts, registered as any plugin's are."""

from ._marker import hookimpl
from .backends.cupy_backend import CupyBackend
from .backends.numpy_backend import NumpyBackend
from .exporters.laid_out import Cifti, FreeSurfer, Gifti, Matrix
from .exporters.nifti import WeightMaps
from .exporters.pgs_catalog import PgsCatalog
from .exporters.plink_score import PlinkScore
from .families.cox import Cox
from .families.gaussian import Gaussian
from .families.logistic import Logistic
from .plugin.hookspecs import Register
from .readers.genotypes.bgen import BgenReader
from .readers.genotypes.marker_rows import HapMapReader, TrawReader
from .readers.genotypes.pandas_plink import PandasPlinkReader
from .readers.genotypes.plink import PlinkReader
from .readers.genotypes.subject_rows import Blupf90Reader, PedReader, RawReader
from .readers.genotypes.vcf import VcfReader
from .readers.images.freesurfer_stats import StatsReader
from .readers.images.matrices import MatrixReader
from .readers.images.reader import NiftiReader
from .readers.images.surfaces import SurfaceReader
from .readers.kernel import KernelReader
from .readers.tables.omics import OmicsReader
from .readers.tables.reader import TableReader
from .readers.tables.statistics import StatisticsReader
from .sparsifiers.budget import Budget
from .sparsifiers.kl import KullbackLeibler, PenalisedCredibleRegion
from .sparsifiers.relaxed import Controlled, Relaxed
from .sparsifiers.svd import AugmentedLasso
from .tuners.empirical_bayes import CrossValidation, MarginalLikelihood, MaximumAPosteriori


@hookimpl
def register_readers(register: Register) -> None:
    # Readers are asked in this order, and the last accepts any file.
    for reader in (
        PlinkReader,
        PandasPlinkReader,
        VcfReader,
        BgenReader,
        TrawReader,
        HapMapReader,
        RawReader,
        PedReader,
        Blupf90Reader,
        KernelReader,
        SurfaceReader,
        StatsReader,
        MatrixReader,
        NiftiReader,
        StatisticsReader,
        OmicsReader,
        TableReader,
    ):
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
    for exporter in (PlinkScore, PgsCatalog, WeightMaps, Gifti, Cifti, FreeSurfer, Matrix):
        register(exporter())


@hookimpl
def register_families(register: Register) -> None:
    for family in (Gaussian, Logistic, Cox):
        register(family())
