"""`sbr-toolkit export`."""

from typing import Annotated

from .options import DEFAULT_OUT, ModelPath, Out, UseSparse, option
from .terminal import say


def export(
    model_path: ModelPath,
    kind: Annotated[str, option("--format", "F", "plink-score, pgs-catalog or nifti.")],
    sparse: UseSparse = False,
    genome_build: Annotated[
        str, option("--genome-build", "NAME", "For pgs-catalog, such as GRCh38.")
    ] = "NR",
    out: Out = DEFAULT_OUT,
) -> None:
    """Write a model's weights for PLINK, the PGS Catalog or an image viewer."""
    from ..outputs import exports
    from ..outputs.folder import staging
    from ..outputs.model_file import read_model

    with staging(out) as stage:
        constant = exports.export(read_model(model_path), kind, sparse, stage, genome_build)
        written = sorted(path.name for path in stage.iterdir())
    say(f"Wrote {', '.join(str(out / name) for name in written)}")
    say(f"Constant to add to the weighted sum: {constant!r}")
