"""What `lifetest list` shows, found without importing any family."""

import ast
import inspect
from importlib.resources import files
from textwrap import fill

from censoring_ops.schemes import SCHEMES

from ...data import DATASETS
from ...families.catalogue import CATALOGUE, COMPOSITES


def run() -> None:
    sections = {
        "Families (--model)": {name: _formula(name) for name in CATALOGUE},
        "Models made from families (--model)": COMPOSITES,
        "Schemes (--scheme)": {
            f"{name}({', '.join(inspect.signature(scheme).parameters)})": _first_line(scheme)
            for name, scheme in SCHEMES.items()
        },
        "Data sets": {name: data.description for name, data in DATASETS.items()},
    }
    blocks = (
        "\n".join([title, *(_entry(*pair) for pair in entries.items())])
        for title, entries in sections.items()
    )
    print(*blocks, sep="\n\n")


def _formula(family: str) -> str:
    """Read the first line of a family's file, since to import it would load PyTensor."""
    file = (
        files(__package__.partition(".")[0])
        / "families"
        / "builtin"
        / f"{family.replace('-', '_')}.py"
    )
    about = ast.get_docstring(ast.parse(file.read_text(encoding="utf-8"))) or ""
    return about.partition("\n\n")[0].split(": ", 1)[-1].rstrip(".")


def _first_line(scheme: type) -> str:
    return (scheme.__doc__ or "").partition("\n")[0].replace("`", "").rstrip(".")


def _entry(name: str, about: str) -> str:
    indent = " " * 32
    about = fill(" ".join(about.split()), 88, initial_indent=indent, subsequent_indent=indent)
    return f"  {name:<30}{about.lstrip()}" if len(name) < 29 else f"  {name}\n{about}".rstrip()
