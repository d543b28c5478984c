"""The paper's simulation study: SBR beside ridge, the lasso and the elastic net.

Needs the `sklearn` extra. Writes prediction.tsv, selection.tsv and study.png, and prints the means.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import RidgeCV, enet_path
from sklearn.metrics import roc_auc_score

import sbr_toolkit as sbr

CORRELATIONS, SPARSITIES = ("low", "high"), ("sparse", "medium", "dense")
METHODS = ("SBR", "relaxed", "cssbr", "ridge", "lasso", "enet")
L1_RATIOS = {"lasso": 1.0, "enet": 0.5}
# The search down the penalties ends when the error has not fallen for PATIENCE of them.
FOLDS, PENALTIES, PATIENCE = 5, 14, 3


def simulate(folder: Path, **options: object) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A cohort's matrices, in the order of truth.tsv, and its outcome."""
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    command = [sys.executable, "-m", "sbr_toolkit", "simulate", *flags, "--out", str(folder)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    blocks = {
        name: pl.read_csv(folder / f"{name}.csv").drop("id").to_numpy()
        for name in ("clinical", "rna")
    }
    snps = sbr.read(folder / "cohort.bed")
    rows, columns = (np.arange(length) for length in snps.shape)
    pieces = np.array_split(columns, len(columns) // 5000 + 1)
    blocks["snps"] = np.hstack([snps.read_block(rows, piece).astype(np.int8) for piece in pieces])
    return blocks, np.loadtxt(folder / "cohort.fam", usecols=5)


def pooled(blocks: dict[str, np.ndarray], n: int) -> tuple[np.ndarray, np.ndarray]:
    """The training features as SBR prepares them, and what each was divided by."""
    scale = np.concatenate(
        [
            np.ones(b.shape[1]) if name == "snps" else b[:n].std(axis=0, ddof=1)
            for name, b in blocks.items()
        ]
    )
    features = np.asfortranarray(
        np.hstack([block[:n] for block in blocks.values()], dtype=np.float32)
    )
    features -= features.mean(axis=0)
    features /= scale.astype(np.float32)
    return features, scale


def elastic_net(features: np.ndarray, y: np.ndarray, l1_ratio: float) -> np.ndarray:
    """scikit-learn's elastic net at the penalty with the least five-fold error.

    Each fit runs on a working set, which grows until no other feature breaks the optimality
    conditions. That gives the full solution at a small part of the cost.
    """
    y, n = (y - y.mean()).astype(np.float32), len(y)
    # The last part is everyone: the model that is returned.
    parts = [np.arange(n) % FOLDS != fold for fold in range(FOLDS + 1)]
    coefs = np.zeros((len(parts), features.shape[1]), np.float32)
    residuals = np.array(
        [np.where(part, y - y[part].mean(), 0) / part.sum() for part in parts], np.float32
    )
    scores, errors = (
        np.abs(residuals @ features),
        np.array([(y[~part] ** 2).sum() for part in parts]),
    )
    best, since_best = (np.inf, coefs[-1].copy()), 0
    for threshold in scores[-1].max() * np.geomspace(0.95, 0.01, PENALTIES):
        working, unsettled = coefs != 0, list(range(len(parts)))
        while unsettled:
            for k in unsettled:
                near = np.flatnonzero(~working[k] & (scores[k] > 0.9 * threshold))
                working[k, near[np.argsort(-scores[k, near])[:n]]] = True
                if working[k].any():
                    coefs[k, working[k]], missed = solve(
                        features[:, working[k]],
                        y,
                        parts[k],
                        threshold,
                        l1_ratio,
                        coefs[k, working[k]],
                    )
                    residuals[k] = np.where(parts[k], missed, 0) / parts[k].sum()
                    errors[k] = (missed[~parts[k]] ** 2).sum()
            scores[unsettled] = np.abs(residuals[unsettled] @ features)
            unsettled = [k for k in unsettled if (scores[k, ~working[k]] > 1.01 * threshold).any()]
        best, since_best = (
            ((errors.sum(), coefs[-1].copy()), 0)
            if errors.sum() < best[0]
            else (best, since_best + 1)
        )
        if since_best == PATIENCE:
            break
    return best[1]


def solve(
    columns: np.ndarray,
    y: np.ndarray,
    part: np.ndarray,
    threshold: float,
    l1_ratio: float,
    start: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients from the subjects in `part`, and everyone's residual."""
    columns -= (part / part.sum()).astype(np.float32) @ columns
    y = y - y[part].mean()
    _, path, _ = enet_path(
        np.compress(part, columns.T, axis=1).T,
        y[part],
        l1_ratio=l1_ratio,
        alphas=[threshold / l1_ratio],
        coef_init=start,
        precompute=False,
        check_input=False,
        tol=1e-3,
    )
    return path[:, 0], y - columns @ path[:, 0]


def sbr_coefficients(
    sources: dict[str, object], y: object, sparsifiers: list[str]
) -> Iterator[tuple[str, sbr.Model, dict]]:
    lambdas = None
    for sparsifier in sparsifiers:
        model = sbr.fit(sources, y, sparsifier=sparsifier, lambdas=lambdas, snp_scale="none")
        if lambdas is None:
            lambdas = model.lambdas
            yield "SBR", model, model.coef
        yield sparsifier, model, model.sparse_coef


def prediction_study(folder: Path, options: argparse.Namespace) -> Iterator[dict[str, object]]:
    most = max(options.sizes)
    for seed, correlation, sparsity in itertools.product(
        range(options.repetitions), CORRELATIONS, SPARSITIES
    ):
        blocks, y = simulate(
            folder,
            subjects=most,
            test_subjects=options.test_subjects,
            variants=options.variants,
            correlation=correlation,
            sparsity=sparsity,
            seed=seed,
        )
        sources = {name: blocks[name] for name in ("clinical", "rna")} | {
            "snps": sbr.read(folder / "cohort.bed")
        }
        for n in options.sizes:
            results = {}
            # Subjects without an outcome are predicted and not fitted.
            for method, model, coef in sbr_coefficients(
                sources, np.where(np.arange(len(y)) < n, y, np.nan), ["relaxed", "cssbr"]
            ):
                predicted = model.predictions[
                    "predicted" if method == "SBR" else "sparse"
                ].to_numpy()
                results[method] = predicted[most:], sum(map(np.count_nonzero, coef.values()))
            features, scale = pooled(blocks, n)
            peers = {name: elastic_net(features, y[:n], ratio) for name, ratio in L1_RATIOS.items()}
            peers["ridge"] = (
                RidgeCV(np.geomspace(1e2, 1e8, 25), gcv_mode="eigen").fit(features, y[:n]).coef_
            )
            weights = (np.array(list(peers.values())) / scale).T.astype(np.float32)
            held_out = (
                np.hstack([block[most:] for block in blocks.values()], dtype=np.float32) @ weights
            )
            results |= {
                name: (held_out[:, k], np.count_nonzero(peers[name]))
                for k, name in enumerate(peers)
            }
            for method, (predicted, nonzero) in results.items():
                r = np.corrcoef(predicted, y[most:])[0, 1] if np.ptp(predicted) > 1e-9 else 0.0
                yield {
                    "correlation": correlation,
                    "sparsity": sparsity,
                    "n": n,
                    "seed": seed,
                    "method": method,
                    "r": float(r),
                    "nonzero": nonzero / len(scale),
                }
        print(
            f"done: repetition {seed + 1}, {correlation} correlation, {sparsity}", file=sys.stderr
        )


def selection_study(folder: Path, options: argparse.Namespace) -> Iterator[dict[str, object]]:
    """The clinical and RNA sources alone: p = 2,026."""
    for seed in range(options.repetitions):
        # The one SNP has no effect.
        blocks, y = simulate(
            folder, subjects=max(options.sizes), variants=1, sparsity="sparse", seed=seed
        )
        del blocks["snps"]
        truth = pl.read_csv(folder / "truth.tsv", separator="\t")["beta"].to_numpy()[:-1] != 0
        for n in options.sizes:
            fits = sbr_coefficients(
                {name: block[:n] for name, block in blocks.items()},
                y[:n],
                ["kl", "relaxed", "cssbr"],
            )
            coefs = {method: np.concatenate(list(coef.values())) for method, _, coef in fits}
            coefs |= {
                name: elastic_net(pooled(blocks, n)[0], y[:n], ratio)
                for name, ratio in L1_RATIOS.items()
            }
            for method, coef in coefs.items():
                yield {
                    "n": n,
                    "seed": seed,
                    "method": method,
                    "auc": roc_auc_score(truth, np.abs(coef)),
                }


def plot(results: pl.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels, sizes = figure.subplots(2, 3, sharex=True), results["n"].unique().sort().to_list()
    for axes, (correlation, sparsity) in zip(
        panels.ravel(), itertools.product(CORRELATIONS, SPARSITIES), strict=True
    ):
        for k, method in enumerate(METHODS):
            own = results.filter(correlation=correlation, sparsity=sparsity, method=method)
            means = own.group_by("n").agg(pl.col("r").mean()).sort("n")
            shift = (k - 2.5) * 0.13
            axes.plot(
                [sizes.index(n) + shift for n in own["n"]], own["r"], ".", color=f"C{k}", alpha=0.35
            )
            axes.plot(
                np.arange(len(sizes)) + shift,
                means["r"],
                "_",
                color=f"C{k}",
                ms=10,
                mew=3,
                label=method,
            )
        axes.set_xticks(range(len(sizes)), [f"n = {n}" for n in sizes])
        axes.set(
            title=f"{sparsity}, {correlation} correlation",
            ylabel="Held-out r" if sparsity == "sparse" else "",
        )
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=6,
        frameon=False,
    )
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one repetition, with 10,000 SNPs")
    parser.add_argument("--repetitions", type=int)
    parser.add_argument("--variants", type=int)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 250, 500])
    parser.add_argument("--test-subjects", type=int, default=1000)
    parser.add_argument("--out", type=Path, default=Path("sbr-out"))
    options = parser.parse_args()
    options.repetitions = options.repetitions or (1 if options.quick else 5)
    options.variants = options.variants or (10_000 if options.quick else 100_000)
    for category in (sbr.SBRWarning, ConvergenceWarning):
        warnings.simplefilter("ignore", category)

    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        selection = pl.DataFrame(selection_study(Path(folder), options))
        selection.write_csv(options.out / "selection.tsv", separator="\t")
        prediction = pl.DataFrame(prediction_study(Path(folder), options))
        prediction.write_csv(options.out / "prediction.tsv", separator="\t")
    plot(prediction, options.out / "study.png")
    keys = ["correlation", "sparsity", "n"]
    with pl.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        float_precision=3,
        tbl_formatting="ASCII_MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
    ):
        for title, table, index, value in (
            ("Held-out correlation", prediction, keys, "r"),
            ("Share of features kept", prediction, keys, "nonzero"),
            ("Variable-selection AUC", selection, ["n"], "auc"),
        ):
            print(
                title,
                table.pivot("method", index=index, values=value, aggregate_function="mean"),
                sep="\n",
            )


if __name__ == "__main__":
    main()
