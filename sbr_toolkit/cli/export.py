"""`sbr-toolkit export`."""

from typing import Annotated

from .options import DEFAULT_OUT, Many, ModelPath, Out, UseSparse, option, settings_of
from .terminal import say


def export(
    model_path: ModelPath,
    kind: Annotated[
        str,
        option(
            "--format",
            "F",
            "plink-score, pgs-catalog, nifti, gifti, cifti, freesurfer, matrix or a plugin.",
        ),
    ],
    sparse: UseSparse = False,
    genome_build: Annotated[
        str | None, option("--genome-build", "NAME", "For pgs-catalog, such as GRCh38.")
    ] = None,
    settings: Annotated[
        Many, option("--option", "F.KEY=VALUE", "A setting for the format.")
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Write a model's weights for PLINK, the PGS Catalog or an image viewer."""
    from ..analysis import exporting
    from ..analysis.plan import check_owners
    from ..outputs.model_file import read_model

    options = settings_of(settings)
    check_owners(options, [kind])
    model = read_model(model_path)
    written = exporting.export(model, kind, out, sparse, genome_build, options.get(kind, {}))
    say(f"Wrote {', '.join(map(str, written.files))}")
    say(f"Constant to add to the weighted sum: {written.constant!r}")
