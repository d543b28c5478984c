"""Messages are written with the commands' flags. This turns those into Python's arguments."""

import re

#: Flags whose argument is not simply the flag's own name.
_RENAMED = {
    "sparsify": "sparsifier",
    "lambda": "lambdas",
    "outcome": "y",
    "pheno": "y",
    "covar": "covariates",
    "format": "format",
}
_SWITCHES = "path sparse posterior-sd by-source embed-subjects"
_VALUED = """adapt alpha atlas backend categorical chromosomes control covariates drop duplicates
    event exclude extract family folds genome-build group horizon id-column intervals join keep
    level maf mask max-features max-missing memory min-coverage missing out remove scheduler seed
    snp-scale splits threads train train-size tuner where workers xi"""
#: Words that are a flag's value when they follow it.
_WORDS = """all budget cox cupy drop effects first gaussian hwe kl logistic mean ml none nonlinear
    numpy outer posterior relaxed sd skew svd"""
_PHRASES = {
    "--snps, --mri, --clinical or --source NAME=PATH": "a dictionary of sources",
    ", with --source NAME=PATH": "",
    "--kernel NAME=FILE": "kernel={NAME: FILE}",
    "--all-outcomes": "a table as y",
}

_FLAGS = sorted([*_RENAMED, *_SWITCHES.split(), *_VALUED.split()], key=len, reverse=True)
_VALUE = (
    r"'[^']*'|-?\d+(?:\.\d+)?(?:e-?\d+)?(?![\w-])|(?:[A-Z]+|"
    + "|".join(_WORDS.split())
    + r")(?![\w=-])|\w+[=<>][^\s,]*[^\s,.]"
)
_MENTION = re.compile(
    # Another program's command, and a user's own text in quotes, stay as they are.
    r"(?P<kept>\b(?:plink2?|bcftools|dask)(?: [^\s.,;)]+)+|(?<!\w)'[^']*')"
    r"|--option (?P<owner>[\w-]+)\.(?P<key>\w+|…)(?:=(?P<setting>'[^']*'|\S*[^\s.,;]))?"
    rf"|--(?P<flag>{'|'.join(_FLAGS)})(?![\w-])(?:[ =](?P<value>{_VALUE}))?"
)


def _literal(text: str) -> str:
    if text in ("true", "false"):
        return text.capitalize()
    return text if re.fullmatch(r"'.*'|-?[\d.e-]+|[A-Z]+", text) else repr(text)


def _translated(mention: re.Match[str]) -> str:
    if mention["kept"]:
        return mention[0]
    if owner := mention["owner"]:
        key, setting = mention["key"], mention["setting"]
        if owner != "dask" and not setting and key != "…":
            return f"read(…, {key}=…)"
        if owner == "dask" or not setting:
            return f"options[{owner!r}]" + (f"[{key!r}]={_literal(setting)}" if setting else "")
        return f"read(…, {key}={_literal(setting)})"
    flag, value = mention["flag"], mention["value"]
    name = _RENAMED.get(flag, flag.replace("-", "_"))
    if flag in _SWITCHES.split():
        return f"{name}=True" + (f" {value}" if value else "")
    return f"{name}={_literal(value)}" if value else f"`{name}`"


def in_python_terms(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _MENTION.sub(_translated, message)
