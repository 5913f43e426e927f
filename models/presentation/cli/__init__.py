"""The `lifetest` command. Each subcommand imports what it needs, so that help comes at once."""

import gc
import logging
import os
import signal
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated, Any

import typer
from typer import Argument

from ... import __version__
from .flags import FITTING_OPTIONS, MODEL_OPTIONS, flag, switch, with_options
from .reading_options import READING_OPTIONS

#: Imports make a great many objects and no garbage, so the command collects it less often.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    help="Bayesian lifetime models for censored life tests.\n\nTry: lifetest fit generator-fans",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Text = str | None
Texts = list[str] | None
Count = int | None
Times = list[float] | None
Source = Annotated[str, Argument(help="A file, a shipped data set's name, or - for stdin.")]
Model = Annotated[
    Text, flag("TEXT", "A family (weibull by default), or as 'competing(weibull, cause=mode)'.")
]
Quantities = Annotated[Texts, flag("TEXT", "As B10, 'R(5)' or MTTF. May be repeated.")]
Prob = Annotated[float, flag("P", "The probability of the intervals.")]
Json = Annotated[bool, switch("Print only JSON.", "--json")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lifetest {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, switch("Print the version.", "--version", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
@with_options(MODEL_OPTIONS, FITTING_OPTIONS, READING_OPTIONS)
def fit(
    context: typer.Context,
    source: Source,
    model: Model = None,
    quantity: Quantities = None,
    prob: Prob = 0.95,
    side: Annotated[str, flag("SIDE", "lower or upper for a one-sided bound.", "--side")] = "two",
    kind: Annotated[
        Text, flag("KIND", "The intervals: eti or hdi; profile, wald or log-wald.", "--kind")
    ] = None,
    loss: Annotated[Text, flag("TEXT", "Add the estimate under a loss, as 'Linex(2)'.")] = None,
    cross_check: Annotated[
        bool, switch("Show the other methods beside this one.", "--cross-check")
    ] = False,
    sensitivity: Annotated[
        bool, switch("Show how far other priors move the answers.", "--sensitivity")
    ] = False,
    conclusion: Annotated[
        Text, flag("TEXT", "Find the change of prior that overturns, say, 'P(B10 > 2000) > 0.9'.")
    ] = None,
    report: Annotated[Text, flag("FILE", "Write a report, as one HTML page.")] = None,
    checks: Annotated[
        bool | None, switch("Whether the report runs its checks. By default, unless they are slow.")
    ] = None,
    plot: Annotated[Text, flag("FILE", "Draw the fit, as a .png, .svg or .pdf file.")] = None,
    plot_kind: Annotated[
        Text, flag("KIND", "As probability, life-stress, reliability or hazard.")
    ] = None,
    title: Annotated[Text, flag("TEXT", "The title of the report and the plot.")] = None,
    save: Annotated[Text, flag("FILE", "Save the fit, as netCDF.")] = None,
    json: Json = False,
    **common: Any,
) -> None:
    """Fit a model to life data."""
    _run("fit_command", context.params)


@app.command()
@with_options(MODEL_OPTIONS, FITTING_OPTIONS, READING_OPTIONS)
def predict(
    context: typer.Context,
    source: Annotated[str, Argument(help="Life data, as for fit, or a fit saved with --save.")],
    within: Annotated[
        Times, flag("TIME", "A further time that each survivor runs. May be repeated.")
    ] = None,
    until: Annotated[
        Times, flag("AGE", "An age that each survivor runs to. May be repeated.")
    ] = None,
    model: Model = None,
    prob: Prob = 0.95,
    json: Json = False,
    **common: Any,
) -> None:
    """Predict how many survivors will fail, and the spares that they need."""
    _run("predict_command", context.params)


@app.command()
@with_options(MODEL_OPTIONS, READING_OPTIONS)
def compare(
    context: typer.Context,
    source: Source,
    model: Annotated[Texts, flag("TEXT", "A family or model to include. May be repeated.")] = None,
    quantity: Quantities = None,
    json: Json = False,
    **common: Any,
) -> None:
    """Rank models by how well they predict life data."""
    _run("compare_command", context.params)


@app.command()
def study(
    path: Annotated[str, Argument(help="The study, as a TOML file.")],
    scheduler: Annotated[Text, flag("ADDRESS", "Run on this Dask scheduler.")] = None,
    checkpoint: Annotated[Text, flag("DIR", "Keep finished work here, and resume.")] = None,
    out: Annotated[Text, flag("FILE", "Write the table here, as CSV.")] = None,
    workers: Annotated[Count, flag("N", "The number of local processes.")] = None,
    replications: Annotated[Count, flag("N", "Replaces the number in the file.")] = None,
    tables: Annotated[
        Text, flag("FILE", "Write tables for a paper here: a .tex, .md or .html file.")
    ] = None,
) -> None:
    """Run a Monte Carlo study."""
    arguments = (path, scheduler, checkpoint, out, workers, replications, tables)
    _run("study_command", *arguments)


@app.command("list")
def list_() -> None:
    """Show the families, models, schemes and data sets."""
    _run("listing")


def _run(module: str, *arguments: Any) -> None:
    """Call a module's `run`. Whatever cannot be answered ends in one line on standard error."""
    try:
        import_module(f".{module}", __name__).run(*arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:  # The reader, such as `head`, has what it wanted. Typer ends quietly.
        raise
    except Exception as error:
        from censoring_ops import DataError

        from ...diagnostics import EstimationError

        if isinstance(error, DataError | EstimationError):
            _tell("Error:", error.args[0] if error.args else error)
        elif isinstance(error, MemoryError):
            _tell("Error:", "There is not enough memory.")
        elif isinstance(error, OSError):  # The machine's doing, such as a full disk.
            _tell("Error:", error)
            _drop_unwritten_output()
        else:
            raise
        sys.exit(2)


def _drop_unwritten_output() -> None:
    """Python would try the standard output again as it exits, and print a second error."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _tell(word: str, message: object) -> None:
    from censoring_ops.display import printable

    from .shell_wording import for_shell

    print(word, *map(printable, for_shell(message).splitlines()), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command with some arguments, or with those of the process."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        from ...diagnostics import DiagnosticWarning

        if isinstance(message, DiagnosticWarning) and str(message) not in shown:
            shown.add(str(message))
            _tell("Warning:", message.args[0])

    if hasattr(sys.stdout, "reconfigure"):  # A file's headings need not fit the terminal's code.
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            app(arguments, prog_name="lifetest")
    finally:
        logging.disable(logging.NOTSET)
        if arguments is None:  # The process is ending, and has no need of a last collection.
            gc.freeze()
