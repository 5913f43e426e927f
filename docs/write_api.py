"""Write api.md from the docstrings, so that the reference can be read without building a site.

Run it after changing a public name or its docstring. A test checks that the page is current.
"""

import inspect
import re
from functools import cached_property
from pathlib import Path
from textwrap import dedent

import lifetest as lt
from lifetest.estimate_table import EstimateTable
from lifetest.study_result import StudyResult

PAGE = Path(__file__).with_name("api.md")

#: Each section lists the public names that are defined in these modules, in this order.
SECTIONS = {
    "Data": ["censoring_ops.sample", "censoring_ops.reading", "lifetest.data"],
    "Censoring schemes": ["censoring_ops.schemes"],
    "Models": ["lifetest.families.composite", "lifetest.families"],
    "Priors": ["lifetest.priors", "lifetest.elicitation"],
    "Fits": ["lifetest.fitting", "censoring_ops.likelihood"],
    "Losses": ["lifetest.losses"],
    "Checks": ["lifetest.checks"],
    "Studies and plans": [
        "lifetest.monte_carlo",
        "lifetest.study_result",
        "lifetest.estimate_table",
        "lifetest.planning",
    ],
    "Errors and warnings": ["censoring_ops.errors", "lifetest.diagnostics"],
}

#: Classes that users are handed and never name.
RETURNED = [StudyResult, EstimateTable]

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTS = {"Parameters", "Attributes", "Returns", "Raises", "Warns", "Yields"}
_WIDTH = 88


def as_markdown(docstring):
    """Turn a numpydoc docstring into Markdown."""
    summary, *rest = _HEADING.split(docstring.replace("``", "`") + "\n")
    parts = [summary.strip()]
    for heading, body in zip(rest[::2], rest[1::2]):
        if heading == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
        elif heading in _LISTS:
            entries = re.findall(r"^(\S.*)\n((?:(?: .*)?\n)*)", body, re.MULTILINE)
            parts += [f"**{heading}**", "\n".join(as_item(*entry) for entry in entries)]
        else:
            parts += [f"**{heading}**", body.strip()]
    return "\n\n".join(parts)


def as_item(head, text):
    name, _, kind = head.partition(" : ")
    text = " ".join(dedent(text).split())
    return f"- `{name}`" + (f" ({kind})" if kind else "") + (f": {text}" if text else "")


def call(name, thing):
    """Return a call with its arguments and their defaults, one a line if it is long."""
    parameters = inspect.signature(thing).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    text = f"{name}{inspect.Signature(bare)}"
    if len(text) <= _WIDTH:
        return text
    lines = re.split(r", (?=\*|/|\w+(?:=|,|$))", text[len(name) + 1 : -1])
    return f"{name}(\n" + "".join(f"    {line},\n" for line in lines) + ")"


def entry(level, name, usage, thing):
    block = [f"```text\n{usage}\n```"] if usage else []
    return "\n\n".join([f"{'#' * level} {name}", *block, as_markdown(inspect.getdoc(thing) or "")])


def describe(name, thing, seen):
    """Yield the entries of a function, or of a class and those members not described before."""
    is_made_by_users = thing not in (lt.Fit, *RETURNED) and not name.endswith(("Error", "Warning"))
    yield entry(3, name, call(f"lt.{name}", thing) if is_made_by_users else "", thing)
    if not inspect.isclass(thing) or issubclass(thing, Exception):
        return
    for owner in thing.__mro__[:-1]:
        for member, found in vars(owner).items():
            if member.startswith("_") or (owner, member) in seen:
                continue
            seen.update((base, member) for base in owner.__mro__)
            full = f"{name}.{member}"
            if isinstance(found, property | cached_property):
                yield entry(4, full, "", found)
            elif inspect.isroutine(found):
                yield entry(4, full, call(full, getattr(thing, member)), getattr(thing, member))


def page():
    public = {name: getattr(lt, name) for name in lt.__all__}
    distributions = [name for name, thing in public.items() if hasattr(thing, "rv_op")]
    left = {name: thing for name, thing in public.items() if name not in distributions}
    left |= {thing.__name__: thing for thing in RETURNED}
    parts = [
        "# API reference",
        "<!-- docs/write_api.py writes this page from the docstrings. Edit those. -->",
        "Every name here is reached as `lt.<name>` after `import lifetest as lt`. Submodules are "
        "not public. A method that several classes share is described under the first of them.",
    ]
    seen = set()
    for title, modules in SECTIONS.items():
        parts.append(f"## {title}")
        for module in modules:
            names = [name for name, x in left.items() if x.__module__.startswith(module)]
            for name in sorted(names, key=lambda name: place(left[name])):
                parts.extend(describe(name, left.pop(name), seen))
    if left:
        raise LookupError(f"No section takes {', '.join(left)}. Add their modules to SECTIONS.")
    parts += [
        "## Distributions",
        "Each of these is a PyMC distribution. [Families](families.md) gives their formulas and "
        "parameters.",
        ", ".join(f"`{name}`" for name in distributions),
    ]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def place(thing):
    """Order things as their source does."""
    return thing.__module__, inspect.getsourcelines(thing)[1]


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
