"""The public interface, which every later release must keep.

After adding to it, run this file as a script to record the additions in public_interface.txt.
"""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import lifetest as lt

PUBLIC = Path(__file__).with_name("public_interface.txt")


def described(name, thing):
    """Yield a line for the name with its arguments, and for each public member of a class."""
    if not callable(thing) or hasattr(thing, "rv_op") or name.endswith(("Error", "Warning", "Fit")):
        yield name
    else:
        arguments = inspect.signature(thing).parameters.values()
        bare = [a.replace(annotation=a.empty) for a in arguments if a.name != "self"]
        yield f"{name}{inspect.Signature(bare)}"
    if inspect.isclass(thing) and not hasattr(thing, "rv_op") and not issubclass(thing, Exception):
        for member in dir(thing):
            if not member.startswith("_"):
                yield from described(f"{name}.{member}", getattr(thing, member))


def interface():
    return [line for name in lt.__all__ for line in described(name, getattr(lt, name))]


def arguments_of(line):
    """Return the names that can be given by position, every name's default, and any * and **."""
    found = ast.parse(f"def f({line.partition('(')[2] or ')'}: pass").body[0].args
    by_position = [a.arg for a in found.posonlyargs + found.args]
    defaults = [None] * (len(by_position) - len(found.defaults)) + found.defaults
    names = by_position + [a.arg for a in found.kwonlyargs]
    texts = [default and ast.unparse(default) for default in defaults + found.kw_defaults]
    return by_position, dict(zip(names, texts)), (bool(found.vararg), bool(found.kwarg))


def keeps(new, old):
    """Say whether every call that the line `old` allowed means the same under the line `new`."""
    if "(" not in old:
        return True
    (positions, defaults, stars), (was_positions, was_defaults, was_stars) = map(
        arguments_of, (new, old)
    )
    return (
        "(" in new
        and positions[: len(was_positions)] == was_positions
        and all(
            name in defaults and x in (None, defaults[name]) for name, x in was_defaults.items()
        )
        and all(x is not None for name, x in defaults.items() if name not in was_defaults)
        and all(now >= before for now, before in zip(stars, was_stars))
    )


def broken(listed):
    now = {line.partition("(")[0]: line for line in interface()}
    names = [line.partition("(")[0] for line in listed]
    return [old for name, old in zip(names, listed) if name not in now or not keeps(now[name], old)]


def test_every_listed_call_still_works():
    assert broken(PUBLIC.read_text().splitlines()) == []


def test_nothing_is_public_without_being_listed():
    assert set(interface()) - set(PUBLIC.read_text().splitlines()) == set()


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ("f(a, b=1, c=2, *, d=3, **more)", True),
        ("f(a=0, b=1, **more)", True),
        ("f(a, c=2, b=1, **more)", False),
        ("f(a, b=2, **more)", False),
        ("f(a, b=1, *, c, **more)", False),
        ("f(a, *, b=1, **more)", False),
        ("f(a, b=1)", False),
        ("f", False),
    ],
)
def test_a_change_that_breaks_a_call_is_noticed(new, kept):
    assert keeps(new, "f(a, b=1, **more)") is kept


def test_every_public_name_has_a_docstring():
    assert [name for name in lt.__all__ if not getattr(lt, name).__doc__] == []


def test_importing_loads_nothing_heavy():
    code = "import sys, lifetest; print(*{'numpy', 'pymc', 'pytensor'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


if __name__ == "__main__":
    if lost := broken(PUBLIC.read_text().splitlines()):
        sys.exit("These calls would no longer work:\n" + "\n".join(lost))
    PUBLIC.write_text("\n".join(interface()) + "\n")
