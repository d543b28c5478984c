"""Heritability beside GEMMA, tuning beside himalaya, the lasso, and images beside nibabel."""

import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import sbr_toolkit as sbr
from sbr_toolkit.analysis.simulation import write_demo

from . import cohorts
from .measuring import Bench, Measurement, agreement, measure


def related_cohort(bench: Bench) -> tuple[str, Path, list[str]]:
    """The mice if they are at hand, else the demo's families: its name, folder and tables."""
    if bench.public:
        return "the mice", bench.public.resolve() / "mice", ["blood.csv", "clinical.csv"]
    (folder := bench.folder / "families").mkdir(exist_ok=True)
    write_demo(folder)
    return "the demo cohort", folder, ["mri.csv", "cl.csv"]


def heritability(bench: Bench) -> None:
    if not (bench.has("gemma") and bench.has("plink2")):
        return
    name, folder, _ = related_cohort(bench)
    (bench.folder / "keep").write_text(
        "".join(f"{i} {i}\n" for i in (folder / "train.txt").read_text().split())
    )
    keep = ["--keep", bench.folder / "keep", "--autosome", "--make-bed"]
    measure(["plink2", "--bfile", folder / "cohort", *keep, "--out", bench.folder / "related"])
    ours = bench.ours(
        "run",
        "--snps",
        bench.folder / "related",
        "--snp-scale",
        "sd",
        "--tuner",
        "ml",
        "--no-report",
    )
    gemma = ["gemma", "-bfile", "related", "-maf", 0, "-o", "gemma"]
    kinship = measure([*gemma, "-gk", 2], cwd=bench.folder)
    # GEMMA prints the estimate on its way to testing SNPs, so it is given just one to test.
    (bench.folder / "one").write_text((bench.folder / "related.bim").read_text().split()[1] + "\n")
    reml = measure(
        [*gemma, "-k", "output/gemma.sXX.txt", "-lmm", 1, "-snps", "one"], cwd=bench.folder
    )
    theirs = float(re.findall(r"pve estimate\s*=\s*(\S+)", reml.output)[0])
    share = bench.result()["sources"]["snps"]["variance_share"]
    check = f"{share:.4f} and {theirs:.4f}: {agreement('h²', abs(share - theirs), 2e-3)}"
    bench.row(
        f"heritability of {name}", ours, "GEMMA", Measurement(kinship.seconds + reml.seconds), check
    )


def tuning(bench: Bench) -> None:
    from himalaya.kernel_ridge import MultipleKernelRidgeCV

    name, folder, tables = related_cohort(bench)
    sources = {f"s{k}": sbr.read(folder / file) for k, file in enumerate(["cohort.bed", *tables])}
    y = np.loadtxt(folder / "cohort.fam", usecols=5)
    train = np.isin(sources["s0"].ids, (folder / "train.txt").read_text().split())
    outcome = dict(zip(sources["s0"].ids, np.where(train, y, np.nan), strict=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The first fit pays for imports, which the peer is not charged for either.
        fits = [sbr.fit(sources, outcome, threads=bench.threads) for _ in range(bench.size(4, 2))]
        ours = Measurement(float(np.median([fit._results.seconds["tuning"] for fit in fits[1:]])))
        model, kernels = fits[0], []
        for key, source in sources.items():
            features = model._fitted.sources[key].features
            rows = {subject: row for row, subject in enumerate(source.ids)}
            columns = np.flatnonzero(np.isin(source.features, model.features[key]))
            raw = source.read_block(np.array([rows[i] for i in sources["s0"].ids]), columns)
            x = np.nan_to_num((raw - features.center) / features.scale)
            kernels.append(x @ x[train].T / x.shape[1])
        search = {
            "n_iter": bench.size(100, 5),
            "alphas": np.logspace(-3, 3, 20),
            "progress_bar": False,
        }
        peer = MultipleKernelRidgeCV(kernels="precomputed", solver_params=search, random_state=0)
        start = time.perf_counter()
        peer.fit(np.array(kernels)[:, train], y[train] - y[train].mean())
        theirs = Measurement(time.perf_counter() - start)
    predictions = (
        model.predictions["predicted"].to_numpy()[~train],
        peer.predict(np.array(kernels)[:, ~train]),
    )
    mine, other = (np.corrcoef(predicted, y[~train])[0, 1] for predicted in predictions)
    agreement("held-out r", abs(mine - other), bench.size(0.01, 0.1))
    bench.row(
        f"tuning three sources on {name}",
        ours,
        "himalaya",
        theirs,
        f"held-out r {mine:.4f} and {other:.4f}",
    )


TIMING = """
import sys, time, warnings, numpy as np, sbr_toolkit as sbr
warnings.simplefilter("ignore")
path, p, method, threads = sys.argv[1], int(sys.argv[2]), sys.argv[3], int(sys.argv[4])
x = np.load(path, mmap_mode="r")[:p].T
y = x[:, :3].sum(axis=1) + np.random.default_rng(0).normal(size=100)
if method == "lasso":
    from sklearn.linear_model import LassoCV
    search = dict(alphas=np.geomspace(1, 0.1, 10), cv=10, n_jobs=threads, tol=1e-3)
    start, coef = time.perf_counter(), LassoCV(**search).fit(x, y).coef_
else:
    sources = {"clinical": x[:, :26], "rna": x[:, 26:2026], "noise": x[:, 2026:]}
    start = time.perf_counter()
    model = sbr.fit(sources, y, sparsifier="relaxed", threads=threads)
    coef = np.concatenate(list(model.sparse_coef.values()))
print(time.perf_counter() - start, len(set(np.argsort(-np.abs(coef))[:3]) - {0, 1, 2}))
"""


def timing(bench: Bench) -> None:
    """The paper's timing study: 100 subjects, and Gaussian noise to make up the features."""
    sizes = bench.size((500_000, 1_000_000, 10_000_000), (10_000,))
    path = bench.folder / f"gaussian-{sizes[-1]}.npy"
    if not path.exists():
        values = np.lib.format.open_memmap(
            path.with_suffix(".part"), "w+", np.float32, (sizes[-1], 100)
        )
        np.random.default_rng(1).standard_normal(dtype=np.float32, out=values)
        values.flush()
        path.with_suffix(".part").rename(path)

    def fit(p: int, method: str) -> Measurement:
        whole = measure([sys.executable, "-c", TIMING, path, p, method, bench.threads])
        seconds, missed = whole.output.split()[-2:]
        agreement(f"the three true features by {method}", int(missed), 0)
        return whole.of_step(float(seconds))

    for p in sizes:
        ours, peer = fit(p, "sbr"), fit(p, "lasso") if p == sizes[0] else None
        check = f"{1e6 * ours.seconds / p:.1f} s per million features"
        bench.row(
            f"`fit` with `relaxed`, 100 × {p:,} floats", ours, "LassoCV" * bool(peer), peer, check
        )


LOAD_ONLY = """
import sys, pathlib, nibabel, numpy
for path in pathlib.Path(sys.argv[1]).iterdir():
    numpy.asanyarray(nibabel.load(path).dataobj)
"""


def images(bench: Bench) -> None:
    if bench.public:
        name, folder = "the stroke cohort", bench.public.resolve() / "stroke"
        scans, flags = (
            folder / "lesions",
            [
                "--clinical",
                folder / "participants.tsv",
                "--outcome",
                "nihss",
                "--drop",
                "gs_rankin_6isdeath",
            ],
        )
    else:
        folder = cohorts.images(
            bench.folder, *bench.size((944, (157, 189, 136)), (20, (20, 20, 20))), dense=False
        )
        name, scans, flags = (
            "made lesions",
            folder / "scans",
            ["--pheno", folder / "participants.csv"],
        )
    peer = measure([sys.executable, "-c", LOAD_ONLY, scans])
    for kind, more in (("atlas", ["--atlas", folder / "atlas.nii.gz"]), ("voxel", []))[
        : bench.size(2, 1)
    ]:
        ours, summary = (
            bench.ours("run", "--mri", scans, *flags, *more, "--no-report"),
            bench.result(),
        )
        lambdas = (
            pl.Series([source["lambda"] for source in summary["sources"].values()])
            .round_sig_figs(5)
            .to_list()
        )
        count = summary["sources"]["mri"]["features"]
        check = f"{count:,} features, λ {lambdas}, r {summary['loo']['r']:.4f}"
        bench.row(f"`run` by {kind} on {name}", ours, "nibabel, loading only", peer, check)


BENCHMARKS = {"heritability": heritability, "tuning": tuning, "timing": timing, "images": images}
