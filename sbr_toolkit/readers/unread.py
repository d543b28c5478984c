"""Formats that no reader opens, each with its name and a way to convert it."""

import re
from pathlib import Path

from .._errors import InputError
from .streams import first_bytes

_CSV = "Save it as CSV, with a column of ids and a header"
#: Endings, first bytes, the format and the remedy.
_FORMATS: list[tuple[str, tuple[bytes, ...], str, str]] = [
    (
        ".pgen .pvar .psam",
        (),
        "a PLINK 2 fileset",
        "Install the pgen plugin (pip install ./plugins/pgen in your clone of sbr-toolkit), or "
        "convert it with plink2 --pfile PREFIX --make-bed",
    ),
    (
        ".bed.gz .bim.gz .fam.gz",
        (),
        "a compressed PLINK fileset",
        "Unpack the three files with gunzip",
    ),
    (
        ".ped .map",
        (),
        "half of a .ped and .map pair",
        "Put both under one prefix, or convert them with plink2 --pedmap PREFIX --make-bed",
    ),
    (
        ".tped .tfam",
        (),
        "PLINK's transposed text",
        "Convert it with plink2 --tfile PREFIX --make-bed",
    ),
    (
        ".gen .gen.gz .haps .haps.gz",
        (),
        "Oxford text",
        "Convert it with plink2 --data PREFIX ref-first --make-bed",
    ),
    (".gds", (b"COREARRAY",), "a GDS file", "Write a VCF with SeqArray's seqGDS2VCF"),
    (
        ".bam .cram .fastq .fastq.gz .fq.gz",
        (b"BAM\x01", b"CRAM"),
        "sequencing reads",
        "Call the variants, and give the VCF",
    ),
    (
        ".idat .cel .cel.gz",
        (b"IDAT",),
        "an array's raw intensities",
        f"Process it with the maker's tools. {_CSV}",
    ),
    (".rds .rdata .rda", (b"RDX", b"X\n\0\0"), "an R object", "Save it with write.csv"),
    (
        ".mat",
        (b"MATLAB",),
        "a MATLAB file",
        "Save it with writetable, or each subject's matrix with writematrix",
    ),
    (
        ".npy .npz",
        (b"\x93NUMPY",),
        "a NumPy array, which has no ids",
        f"{_CSV}, or pass the array to sbr_toolkit.fit. For a square matrix of each subject, give "
        "their folder or a quoted glob",
    ),
    (
        ".h5 .hdf5 .h5ad .loom .mnc",
        (b"\x89HDF",),
        "an HDF5 file",
        f"{_CSV}; convert MINC with mnc2nii",
    ),
    (".feather .arrow", (b"ARROW1",), "an Arrow file", "Save it as Parquet or CSV"),
    (".pkl .pickle", (), "a Python pickle", _CSV),
    (".json .xml", (), "JSON or XML", _CSV),
    (".sqlite .mdb .accdb", (b"SQLite format",), "a database", "Export its table as CSV"),
    (".pdf .docx .doc", (b"%PDF",), "a document", _CSV),
    (".dcm .ima .par .rec", (), "a scanner's DICOM or PAR/REC", "Convert it with dcm2niix"),
    (
        ".nrrd .mha .mhd .brik .brik.gz .head",
        (b"NRRD0",),
        "an NRRD, MetaImage or AFNI image",
        "Convert it to NIfTI",
    ),
    (".annot", (), "a surface atlas", "Give it as --atlas"),
    (
        ".zst .7z .rar .tar .tar.gz .tgz",
        (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"),
        "an archive",
        "Unpack it first",
    ),
]
#: Under these endings a table is sometimes found, and its header shows it.
_ALSO_TABLES = (".mat", ".map", ".ped", ".json", ".xml", ".rec", ".par", ".head")


def refuse_known_format(path: Path) -> None:
    name, start = path.name.lower(), first_bytes(path, 300)
    name = ".pgen" if not path.exists() and Path(f"{path}.pgen").exists() else name
    name = ".dcm" if start[128:132] == b"DICM" else name
    has_header = name.endswith(_ALSO_TABLES) and bool(
        re.match(rb'"?(FID|IID|[Ii][Dd])\b|"?\w+"?,', start)
    )
    for endings, magics, what, remedy in _FORMATS:
        if start.startswith(magics) or (name.endswith(tuple(endings.split())) and not has_header):
            raise InputError(
                f"{path} is {what}, in a format that no installed reader opens. {remedy}."
            )
