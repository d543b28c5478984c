"""Weights as images."""

from pathlib import Path

from ..plugin import Exporter, Settings, Weights


class WeightMaps(Exporter):
    """A map of the weights, and one of the centres that go with them."""

    name = "nifti"
    needs = "images"
    writes_zeros = True

    def suits(self, weights: Weights) -> bool:
        return weights.has_images

    def write(self, weights: Weights, folder: Path, settings: Settings) -> None:
        weights.image().to_filename(folder / f"{weights.source}.nii.gz")
        weights.image(center=True).to_filename(folder / f"{weights.source}.center.nii.gz")
