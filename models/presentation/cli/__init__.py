"""The `lifetest` command. Each subcommand imports what it needs, so that help comes at once."""

import logging
import sys
import warnings
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ... import __version__
from ...diagnostics import DiagnosticWarning, EstimationError
from .reading_options import with_reading_options

app = typer.Typer(
    help="Bayesian lifetime models for censored life tests.\n\nTry: lifetest fit generator-fans",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text)


Text = str | None
Texts = list[str] | None
Count = int | None
Source = Annotated[str, Argument(help="A file, a shipped data set's name, or - for stdin.")]
Scheme = Annotated[Text, _option("TEXT", "The plan of the test, such as 'TypeII(n=19, r=8)'.")]
Seed = Annotated[Count, _option("N", "The same seed gives the same answer.")]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lifetest {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
@with_reading_options
def fit(
    context: typer.Context,
    source: Source,
    model: Annotated[str, _option("FAMILY", "A family that 'lifetest list' shows.")] = "weibull",
    method: Annotated[
        str,
        _option("NAME", "nuts, metropolis, exact, lindley, tierney-kadane, mle, em, bootstrap."),
    ] = "nuts",
    scheme: Scheme = None,
    prior: Annotated[
        Texts, _option("NAME=TEXT", "As 'alpha=Gamma(2, 2)'. May be repeated.")
    ] = None,
    fix: Annotated[Texts, _option("NAME=VALUE", "As alpha=2. May be repeated.")] = None,
    quantity: Annotated[Texts, _option("TEXT", "As 'R(5)', B10 or mean. May be repeated.")] = None,
    loss: Annotated[Text, _option("TEXT", "As 'Linex(2)'. By default, squared error.")] = None,
    prob: Annotated[float, _option("P", "The probability of the intervals.")] = 0.95,
    seed: Seed = None,
    json: Json = False,
    cross_check: Annotated[
        bool, Option("--cross-check", help="Show the other methods beside this one.")
    ] = False,
    report: Annotated[Text, _option("FILE", "Write a report, as one HTML page.")] = None,
    save: Annotated[Text, _option("FILE", "Save the fit, as netCDF.")] = None,
    draws: Annotated[Count, _option("N", "Draws in each chain.")] = None,
    tune: Annotated[Count, _option("N", "Tuning steps in each chain.")] = None,
    chains: Annotated[Count, _option("N", "The number of chains.")] = None,
    target_accept: Annotated[float | None, _option("P", "The acceptance rate for NUTS.")] = None,
    resamples: Annotated[Count, _option("N", "Resamples for the bootstrap.")] = None,
    progress: Annotated[
        bool | None, Option(help="By default, a bar appears on long runs in a terminal.")
    ] = None,
    **reading: Any,
) -> None:
    """Fit a family to a life test."""
    from .commands import run_fit

    run_fit(context.params)


@app.command()
@with_reading_options
def compare(
    context: typer.Context,
    source: Source,
    model: Annotated[Texts, _option("FAMILY", "A family to include. May be repeated.")] = None,
    scheme: Scheme = None,
    seed: Seed = None,
    json: Json = False,
    **reading: Any,
) -> None:
    """Rank families by how well they predict a life test."""
    from .commands import run_compare

    run_compare(context.params)


@app.command()
def study(
    path: Annotated[str, Argument(help="The study, as a TOML file.")],
    scheduler: Annotated[Text, _option("ADDRESS", "Run on this Dask scheduler.")] = None,
    checkpoint: Annotated[Text, _option("DIR", "Keep finished work here, and resume.")] = None,
    out: Annotated[Text, _option("FILE", "Write the table here, as CSV.")] = None,
    workers: Annotated[Count, _option("N", "The number of local processes.")] = None,
    replications: Annotated[Count, _option("N", "Replaces the number in the file.")] = None,
    tables: Annotated[
        Text, _option("FILE", "Write tables for a paper here: a .tex, .md or .html file.")
    ] = None,
) -> None:
    """Run a Monte Carlo study."""
    from .study_command import run

    run(path, scheduler, checkpoint, out, workers, replications, tables)


@app.command("list")
def list_() -> None:
    """Show the families, schemes and data sets."""
    from .listing import listing

    print(listing())


def _tell(word: str, message: object) -> None:
    from censoring_ops.display import printable

    print(word, *map(printable, str(message).splitlines()), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Whatever cannot be answered ends in one message and exit status 2."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, DiagnosticWarning) and str(message) not in shown:
            shown.add(str(message))
            _tell("Warning:", message)

    if hasattr(sys.stdout, "reconfigure"):  # A file's headings need not fit the terminal's code.
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DiagnosticWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            app(arguments, prog_name="lifetest")
    except Exception as error:
        from censoring_ops import DataError

        # An OSError here is the machine's doing, such as a full disk behind the standard output.
        if not isinstance(error, DataError | EstimationError | OSError | MemoryError):
            raise
        _tell("Error:", "There is not enough memory." if isinstance(error, MemoryError) else error)
        sys.exit(2)
    finally:
        logging.disable(logging.NOTSET)
