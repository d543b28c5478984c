"""The kinds of feature, and how each is filtered, scaled and spoken of."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FeatureKind:
    #: As the model file records it.
    name: str
    noun: str
    #: What a feature is divided by: "sd" or "none". None leaves it to --snp-scale.
    scaled_by: str | None
    #: Whether features have a place and alleles, by which they are filtered and matched.
    has_alleles: bool = False
    #: Whether each feature is a measurement with a unit and a name of its own.
    measured: bool = False
    #: False for a source that is given as its Gram matrix.
    has_features: bool = True

    def scaling(self, snp_scale: str) -> str:
        return self.scaled_by or snp_scale

    @property
    def grouped_by(self) -> str:
        """The column of the feature table by which a loss of features is summed up."""
        return "chromosome" if self.has_alleles else "feature"


NUMBERS = FeatureKind("numeric", "numbers", "sd", measured=True)
GENOTYPES = FeatureKind("genotype", "genotypes", None, has_alleles=True)
VOXELS = FeatureKind("voxel", "voxels", "none")
VERTICES = FeatureKind("vertex", "vertices", "none")
RELATIONSHIPS = FeatureKind("kernel", "a relationship matrix", "none", has_features=False)
KINDS = {kind.name: kind for kind in (NUMBERS, GENOTYPES, VOXELS, VERTICES, RELATIONSHIPS)}
