"""The closing tables."""

from typing import Any

from ..outputs.answers import figure, plain_number
from .terminal import say, show_table


def show_fit(summary: dict[str, Any]) -> None:
    sparse, rows = summary["sparsifier"] is not None, []
    for name, source in summary["sources"].items():
        error = source["variance_share_se"]
        share = figure(source["variance_share"]) + ("" if error is None else f" ± {error:.3f}")
        rows.append([name, f"{source['features']:,}", plain_number(source["lambda"]), share])
        if sparse:
            rows[-1] += [f"{source['nonzero']:,}", f"{source['sparse_kept']:.0%}"]
    show_table(
        [
            "source",
            "features",
            "λ",
            "variance share",
            *(["non-zero", "fit kept"] if sparse else []),
        ],
        rows,
    )
    show_accuracy({"n": summary["n_train"], **summary["loo"]}, summary["heldout"], summary["level"])
    if (summary["loo"]["r2"] or 0) <= 0:
        say(f"Nothing here predicts '{summary['outcome']}' better than its mean.")


def show_accuracy(
    loo: dict[str, Any] | None, heldout: dict[str, Any] | None, level: float, who: str = "held out"
) -> None:
    rows, has_auc = [], "auc" in (loo or heldout or {})
    for label, scores, prefix in (
        ("leave-one-out", loo, ""),
        (who, heldout, ""),
        (f"{who}, sparse", heldout, "sparse_"),
    ):
        if scores and f"{prefix}r" in scores:
            figures = [
                figure(scores[prefix + "r"]),
                figure(scores[prefix + "r2"]),
                plain_number(scores[prefix + "rmse"]),
            ]
            rows.append(
                [
                    label,
                    f"{scores['n']:,}",
                    *figures,
                    *([figure(scores[prefix + "auc"])] if has_auc else []),
                ]
            )
    show_table(["accuracy", "n", "r", "R²", "RMSE", *(["AUC"] if has_auc else [])], rows)
    if heldout and heldout["coverage"] is not None:
        say(
            f"The {100 * level:g}% intervals cover {heldout['coverage']:.1%} of the "
            f"{who.replace(' ', '-')} subjects."
        )
