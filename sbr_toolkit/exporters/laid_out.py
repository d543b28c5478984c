"""Weights in the format of the surfaces or the matrices that they were fitted on."""

import io
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from ..plugin import Exporter, Settings, Weights


class _AsTheInput(Exporter):
    """The weights, and the centres that go with them."""

    writes_zeros = True

    def suits(self, weights: Weights) -> bool:
        return weights.layout is not None and weights.layout["format"] == self.name

    def write(self, weights: Weights, folder: Path, settings: Settings) -> None:
        assert weights.layout is not None
        for center, stem in ((False, weights.source), (True, f"{weights.source}.center")):
            values, parts = weights.laid_out(center), weights.layout.get("parts", [["", 0]])
            for (side, _), own in zip(
                parts, np.split(values, np.cumsum([size for _, size in parts])[:-1]), strict=True
            ):
                self.write_one(own, folder / (f"{stem}.{side}" if side else stem), weights.layout)

    @abstractmethod
    def write_one(self, values: np.ndarray, stem: Path, layout: dict[str, Any]) -> None: ...


class Gifti(_AsTheInput):
    """A .shape.gii for each hemisphere."""

    name, needs = "gifti", "GIFTI maps"

    def write_one(self, values: np.ndarray, stem: Path, layout: dict[str, Any]) -> None:
        from nibabel import gifti

        image = gifti.GiftiImage(
            darrays=[gifti.GiftiDataArray(values.astype(np.float32), "NIFTI_INTENT_SHAPE")]
        )
        if structure := {".lh": "CortexLeft", ".rh": "CortexRight"}.get(stem.suffix):
            image.meta["AnatomicalStructurePrimary"] = structure
        image.to_filename(f"{stem}.shape.gii")


class Cifti(_AsTheInput):
    """A .dscalar.nii, or a .pscalar.nii for parcels."""

    name, needs = "cifti", "CIFTI maps"

    def write_one(self, values: np.ndarray, stem: Path, layout: dict[str, Any]) -> None:
        from nibabel.cifti2 import Cifti2Image
        from nibabel.cifti2.parse_cifti2 import Cifti2Parser

        parser = Cifti2Parser()
        parser.parse(string=layout["axis"].encode())
        image, dense = (
            Cifti2Image(values[None].astype(np.float32), parser.header),
            "BRAIN_MODELS" in layout["axis"],
        )
        image.nifti_header.set_intent("ConnDenseScalar" if dense else "ConnParcelScalr")
        image.to_filename(f"{stem}.{'d' if dense else 'p'}scalar.nii")


class FreeSurfer(_AsTheInput):
    """An .mgz for each hemisphere."""

    name, needs = "freesurfer", "FreeSurfer maps"

    def write_one(self, values: np.ndarray, stem: Path, layout: dict[str, Any]) -> None:
        from nibabel import MGHImage

        MGHImage(values.astype(np.float32)[:, None, None], np.eye(4)).to_filename(f"{stem}.mgz")


class Matrix(_AsTheInput):
    """A symmetric matrix, whose upper triangle is to be summed."""

    name, needs = "matrix", "connectivity matrices"

    def write_one(self, values: np.ndarray, stem: Path, layout: dict[str, Any]) -> None:
        matrix, buffer = values.reshape(layout["regions"], -1), io.BytesIO()
        suffix = layout["suffix"] if layout["suffix"] in ("npy", "csv") else "tsv"
        if suffix == "npy":
            np.save(buffer, matrix + matrix.T)
        else:
            separator = "," if suffix == "csv" else "\t"
            # As in the other tables, a name must not become a spreadsheet's formula.
            names = [
                "'" * (name[:1] in tuple("=+-@")) + name.replace('"', '""')
                for name in layout["names"] or ()
            ]
            np.savetxt(
                buffer,
                matrix + matrix.T,
                "%.17g",
                separator,
                header=separator.join(f'"{name}"' for name in names),
                comments="",
                encoding="utf-8",
            )
        Path(f"{stem}.weights.{suffix}".replace(".center.weights", ".center")).write_bytes(
            buffer.getvalue()
        )
