"""The `sbr-toolkit` command."""

import gc
from typing import Annotated

import typer

from .._version import __version__
from . import check, demo, evaluate, export, gram, plugins, predict, run, simulate
from .command import command
from .help import GroupedHelp
from .interrupts import exit_soon_after_a_signal, explain_bus_errors

# Plain help, because loading rich would double the time of --help.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sbr-toolkit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Predict an outcome from SNPs, images and tables at once, by scalable Bayesian regression."""


for _function in (
    check.check,
    run.run,
    predict.predict,
    evaluate.evaluate,
    export.export,
    gram.gram,
    simulate.simulate,
    demo.demo,
    plugins.plugins,
):
    app.command(cls=GroupedHelp)(command(_function))


def main() -> None:
    exit_soon_after_a_signal()
    explain_bus_errors()
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    try:
        app(prog_name="sbr-toolkit")
    finally:
        gc.freeze()  # collecting Numba's and SciPy's objects would delay the exit by half a second
