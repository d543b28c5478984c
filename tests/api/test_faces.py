"""The commands and the functions are two faces of the same steps."""

import ast
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest
import typer.main
from polars.testing import assert_frame_equal

import sbr_toolkit as sbr
from sbr_toolkit import plots, plugin
from sbr_toolkit._wording import in_python_terms
from sbr_toolkit.api.posterior import ModelPosterior
from sbr_toolkit.api.studies import Evaluation, Grams
from sbr_toolkit.cli.main import app
from sbr_toolkit.plugin import testing

PACKAGE = Path(sbr.__file__).parent


@pytest.fixture
def sources(cohort):
    files = {"snps": "cohort.bed", "mri": "mri.csv", "clinical": "cl.csv"}
    return {name: sbr.read(file) for name, file in files.items()}


def same(frame, table):
    assert_frame_equal(frame, table, check_dtypes=False, rel_tol=1e-12)


def test_run_predict_and_export(cli, cohort, sources):
    Path("gone.txt").write_text("s03\n")
    Path("variants.txt").write_text("rs1 rs2")
    cli.run(
        f"{cohort.flags} --train train.txt --remove gone.txt --exclude variants.txt --covariates "
        "sex --max-features 9 --intervals posterior --posterior-sd"
    )
    settings = {
        "remove": ["s03"],
        "exclude": ["rs1", "rs2"],
        "covariates": "sex",
        "max_features": 9,
    }
    for train in ("train.txt", cohort.ids[:45], np.arange(60) < 45):
        model = sbr.fit(sources, train=train, intervals="posterior", posterior_sd=True, **settings)
        same(model.predictions, cli.table())
    same(model.coefficients, cli.table("coefficients"))
    assert model.inputs["role"].equals(cli.table("inputs")["role"])
    same(model.subjects, cli.table("subjects"))
    assert model.summary.items() <= cli.summary.items()

    cli("export sbr-out/model.sbr --format plink-score")
    files, constant = model.export("plink-score", "weights")
    assert float(cli.stdout.split()[-1]) == constant
    assert [path.read_text() for path in files] == [
        Path("sbr-out", path.name).read_text() for path in files
    ]
    table = model.predict_table(sources).drop("missing")
    same(table, cli(f"predict sbr-out/model.sbr {cohort.flags}").table().select(table.columns))


def test_evaluate(cli, cohort, sources):
    cli(
        "evaluate --snps cohort.bed --clinical cl.csv --folds 3 --group site --tuner ml --no-report"
    )
    del sources["mri"]
    found = sbr.evaluate(sources, folds=3, group="site", tuner="ml")
    same(found.scores, cli.table("evaluation"))
    same(found.splits, cli.table("splits"))
    same(found.contributions, cli.table("contributions"))
    assert (
        found.answer.splitlines() == json.loads(Path("sbr-out/evaluate.json").read_text())["answer"]
    )
    assert found.answer.splitlines()[0] in found._repr_html_()
    assert len(plots.contributions(found).axes[0].lines) == 5


def test_gram(cli, cohort, sources):
    cli(f"gram {cohort.flags} --maf 0.3")
    grams = sbr.gram(sources, maf=0.3)
    assert grams.ids == cohort.ids and "60 subjects" in grams._repr_html_()
    for name, matrix in grams.items():
        written = np.fromfile(f"sbr-out/{name}.grm.bin", "<f4")
        np.testing.assert_array_equal(matrix[np.tril_indices(60)].astype("<f4"), written)
    with pytest.raises(TypeError, match="no argument 'tuner'"):
        sbr.gram(sources, tuner="ml")


def test_the_report_and_the_notebook_view(cohort):
    model = sbr.fit(
        {"mri": sbr.read("mri.csv")},
        {"s" + i[1:]: y for i, y in zip(cohort.ids, cohort.y, strict=True)},
    )
    headline = re.search("<strong>(.*)</strong>", model._repr_html_())[1]
    assert f"<h1>{headline}</h1>" in model.report("page.html").read_text()


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("Add --sparsify NAME or --max-features N.", "Add sparsifier=NAME or max_features=N."),
        ("--level is 95.", "`level` is 95."),
        ("use --join outer.", "use join='outer'."),
        ("with --option rna.transpose=true.", "with read(…, transpose=True)."),
        ("add --missing=-9.", "add missing=-9."),
        (
            "Convert it with plink2 --vcf FILE --keep x.",
            "Convert it with plink2 --vcf FILE --keep x.",
        ),
        ("The column '--drop' is empty.", "The column '--drop' is empty."),
    ],
)
def test_python_errors_name_arguments(written, read):
    error = sbr.InputError(written)
    assert (str(error), error.for_commands) == (read, written)


def trees():
    return {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def test_no_message_leaves_a_flag_for_python():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    for path, tree in trees().items():
        if path.parent.name == "cli" or path.name in ("_wording.py", "simulation.py", "files.py"):
            continue
        calls = [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.Call)
            and getattr(node.func, "id", "") in ("InputError", "warn", "note")
        ]
        for message in (call.args[0] for call in calls if call.args):
            pieces = message.values if isinstance(message, ast.JoinedStr) else [message]
            text = "".join(
                piece.value if isinstance(piece, ast.Constant) else "x" for piece in pieces
            )
            ours = re.sub(r"(plink2?|dask) [^.]*", "", in_python_terms(text))
            assert not flags & set(re.findall(r"--[a-z-]+", ours)), (path.name, ours)


def test_no_module_reaches_into_anothers_underscored_names():
    for path, tree in trees().items():
        nodes = list(ast.walk(tree))
        used = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in used if getattr(node.value, "id", "") == "self"}
        names = {node.attr for node in used} | {
            alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
        }
        assert not {name for name in names - own if re.match(r"_[A-Za-z]", name)} - {"_exit"}, path


def test_every_public_name_has_a_docstring():
    things = [
        getattr(module, name) for module in (sbr, plugin, testing, plots) for name in module.__all__
    ]
    for owner in (sbr.Model, ModelPosterior, Evaluation, Grams, plugin.Settings, plugin.Weights):
        things += [value for name, value in vars(owner).items() if name[0] != "_"]
    for thing in things:
        if inspect.isclass(thing) or inspect.isfunction(thing) or isinstance(thing, property):
            assert thing.__doc__, thing
