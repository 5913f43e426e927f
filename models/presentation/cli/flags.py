"""The options that several commands share, and the way to give them to a command."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from typer import Option

Command = Callable[..., None]


def flag(metavar: str, help: str, *names: str) -> Any:
    """Declare an option that takes a value."""
    return Option(*names, metavar=metavar, help=help)


def switch(help: str, *names: str, **settings: Any) -> Any:
    """Declare an option that takes no value."""
    return Option(*names, help=help, **settings)


def one_text(metavar: str, help: str, *names: str) -> Any:
    return Annotated[str | None, flag(metavar, help, *names)]


def several_texts(metavar: str, help: str) -> Any:
    return Annotated[list[str] | None, flag(metavar, f"{help} May be repeated.")]


def _count(help: str) -> Any:
    return Annotated[int | None, flag("N", help)]


#: What describes the test and its model, for every command that takes life data.
MODEL_OPTIONS = {
    "formula": several_texts("TEXT", "How life depends on columns, as 'arrhenius(celsius)'."),
    "at": several_texts("NAME=VALUE", "Where the answers are wanted, as celsius=130."),
    "steps": one_text("FILE", "The steps of a step-stress test: start, end and the stresses."),
    "by": one_text("COLUMN", "Give each value of this column its own parameters."),
    "shared": several_texts("NAME", "A parameter that the groups of --by have in common."),
    "prior": several_texts("NAME=TEXT", "As 'alpha=Gamma(2, 2)'."),
    "scheme": one_text("TEXT", "The plan of the test, such as 'TypeII(n=19, r=8)'."),
    "unit": one_text("NAME", "The name of the unit of time. It converts nothing."),
    "seed": _count("The same seed gives the same answer."),
}
#: The options of single methods, by the names that `lt.fit` gives them.
METHOD_OPTIONS = {
    "draws": _count("Draws in each chain."),
    "tune": _count("Tuning steps in each chain."),
    "chains": _count("The number of chains."),
    "target_accept": Annotated[float | None, flag("P", "The acceptance rate for NUTS.")],
    "backend": one_text("NAME", "pymc samples the PyMC model itself with pm.sample."),
    "nuts_sampler": one_text("NAME", "The sampler that pm.sample uses, with --backend pymc."),
    "resamples": _count("Resamples for the bootstrap."),
    "progress": Annotated[
        bool | None,
        switch("Show a bar, or lines in a log. By default, only long runs in a terminal do."),
    ],
}
#: What says how one model is fitted.
FITTING_OPTIONS = {
    "method": one_text(
        "NAME",
        "nuts (the default), metropolis, exact, lindley, tierney-kadane, mle, em, mps or "
        "bootstrap.",
    ),
    "fix": several_texts("NAME=VALUE", "Hold a parameter constant, as alpha=2."),
    "parameters": several_texts("NAME", "Estimate rate or B10, say, in place of the scale."),
    **METHOD_OPTIONS,
}


def with_options(*tables: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Show Typer the options in some tables, in place of a command's closing ``**`` argument."""

    def add(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
            for table in tables
            for name, option in table.items()
        ]
        command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        return command

    return add


def given_among(given: Mapping[str, Any], *tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return those options of some tables that the user gave."""
    names = (name for table in tables for name in table)
    return {name: given[name] for name in names if given.get(name) not in (None, (), [])}


def as_flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
