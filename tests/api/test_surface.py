"""Released names keep working. This file may only grow."""

import inspect

import sbr_toolkit as sbr
from sbr_toolkit import plots, plugin
from sbr_toolkit.api.posterior import ModelPosterior
from sbr_toolkit.plugin import testing

RELEASED = {
    sbr: "InputError Model SBRWarning __version__ fit hookimpl load read",
    plugin: (
        "Backend GenotypeSource InputError Reader Settings Source SparseProblem Sparsifier Tuner "
        "TuningProblem hookimpl note warn"
    ),
    testing: "check_backend check_reader check_sparsifier check_tuner",
    plots: (
        "contributions effects predicted_against_observed sparsity_path tuning_objective "
        "variance_shares"
    ),
    sbr.Model: (
        "coef covariate_effects features intercept lambdas loo n_train path posterior predict "
        "predict_table predictions save sigma2 sparse_coef sparse_kept variance_share_se "
        "variance_shares"
    ),
    ModelPosterior: (
        "covariance credible_intervals draw noise predict predict_from_grams sd variances"
    ),
}
ADDED_FIT_ARGUMENTS = """train keep remove extract exclude intervals posterior_sd
    family event horizon all_outcomes adapt embed_subjects by_source kernel"""
ADDED = {
    sbr: "check evaluate gram",
    sbr.Model: "adapted coefficients effects family export inputs report subjects summary",
    plugin: "Array Curvature Exporter Family GenotypeStore KernelSource Landscape Response Weights",
}
FIT_ARGUMENTS = """sources y tuner sparsifier backend lambdas covariates intercept standardize
    max_features alpha control xi path level snp_scale max_missing maf chromosomes join duplicates
    threads memory scheduler workers options"""


def test_the_public_names_are_exactly_the_released_ones():
    for owner, names in RELEASED.items():
        public = getattr(owner, "__all__", [name for name in dir(owner) if name[0] != "_"])
        assert sorted(public) == sorted([*names.split(), *ADDED.get(owner, "").split()])
        assert all(hasattr(owner, name) for name in public)
    assert (
        list(inspect.signature(sbr.fit).parameters)
        == f"{FIT_ARGUMENTS} {ADDED_FIT_ARGUMENTS}".split()
    )
