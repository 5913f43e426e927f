"""Read text such as ``"TypeII(n=19, r=8)"`` as a call, without running it as Python."""

import ast
import inspect
import math
import operator
import reprlib
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from .errors import DataError, warn

MAX_ITEMS = 1_000_000
MAX_CHARACTERS = 1_000_000
# How many items may be copied in all, as lists are joined and repeated. It bounds the time taken.
_MAX_COPIES = 5 * MAX_ITEMS
_CHARACTERS_QUOTED = 120

_CONSTANTS = {"inf": math.inf, "pi": math.pi}
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # In floats, so that 9**9**9 overflows at once.
}


def parse_call(
    text: str,
    constructors: Mapping[str, Callable[..., Any]],
    what: str,
    *,
    words: bool = False,
    runs: str | None = None,
) -> Any:
    """Build the object that `text` spells.

    The arguments may be numbers, arithmetic, quoted text, lists (``[0] * 14 + [15]``), dicts and
    further calls. A tuple is read as a list, except as the key of a dict. Names match without
    regard to case or underscores, and a prefix such as ``lt.`` is ignored. `what` names the kind
    of object in messages.

    A bare name is a call with no arguments. With `words`, it stands for text instead, as do
    names joined by hyphens: ``cured(weibull-gamma)`` is ``cured("weibull-gamma")``.

    In the argument that `runs` names, a list may be written as in papers: ``(10, 0*9)`` is a 10
    and nine zeros.

    Examples
    --------
    >>> parse_call("Total([2] * 3 + [1/2])", {"Total": sum}, "sum")
    6.5
    """
    if not isinstance(text, str):
        raise DataError(f"The {what} must be text, not {reprlib.repr(text)}.")
    if len(text) > MAX_CHARACTERS:
        raise DataError(f"The {what} is longer than the limit of {MAX_CHARACTERS:,} characters.")
    quoted = repr(text if len(text) <= _CHARACTERS_QUOTED else text[:_CHARACTERS_QUOTED] + "...")
    by_key = {_key(name): name for name in constructors}
    items_left, copies_left = MAX_ITEMS, _MAX_COPIES
    marked_runs: dict[ast.expr, tuple[float, int]] = {}

    def refuse(reason: str, names: bool = False) -> DataError:
        known = f" The known names are {', '.join(constructors)}." if names else ""
        return DataError(f"Cannot read the {what} {quoted}: {reason}{known}")

    def call(node: ast.expr) -> Any:
        if not isinstance(node, ast.Call):
            node = ast.Call(node, [], [])
        match node.func:
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(), attr=name):
                pass
            case _:
                raise refuse("write a name with its arguments in brackets.", names=True)
        if name not in constructors and _key(name) not in by_key:
            close = get_close_matches(_key(name), by_key, n=1)
            hint = f" Did you mean {by_key[close[0]]}?" if close else ""
            raise refuse(f"{name} is not known.{hint}", names=True)
        name = name if name in constructors else by_key[_key(name)]
        if runs and (listed := _argument(node, constructors[name], runs)):
            mark_runs(listed)
        args = [value(arg) for arg in node.args]
        kwargs = {keyword.arg: value(keyword.value) for keyword in node.keywords if keyword.arg}
        if len(kwargs) < len(node.keywords):
            raise refuse("give each argument once, by position or by name.")
        try:
            return constructors[name](*args, **kwargs)
        except DataError:
            raise
        except (TypeError, ValueError) as error:
            raise refuse(_misuse(name, constructors[name], args, kwargs) or f"{error}") from None

    def mark_runs(argument: ast.expr) -> None:
        """Take the products as runs if one is of zeros, which nobody writes as arithmetic."""
        lists = [x for x in ast.walk(argument) if isinstance(x, ast.List | ast.Tuple)]
        items = [item for x in lists for item in x.elts] or [argument]
        found = {item: run for item in items if (run := _run(item))}
        if lists and found and all(number for number, _ in found.values()):
            number, times = next(iter(found.values()))
            warn(
                f"In the {runs}, {ast.unparse(next(iter(found)))} was read as one number. Write "
                f"the number itself, or for a run of {times} a list, as in [{number}] * {times}."
            )
        else:
            marked_runs.update(found)

    def value(node: ast.expr) -> Any:
        match node:
            case _ if node in marked_runs:
                number, times = marked_runs[node]
                return arithmetic(ast.Mult, [number], times)
            case ast.Constant(value=int() | float() | str() | None):
                return node.value
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(), attr=name) if (
                name in _CONSTANTS
            ):
                return _CONSTANTS[name]
            case _ if words and (word := _word(node)):
                return word
            case ast.Dict():
                return mapping(node)
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return [x for i in items for x in (value(i) if i in marked_runs else [value(i)])]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                op = ast.Sub if isinstance(node.op, ast.USub) else ast.Add
                return arithmetic(op, 0, value(node.operand))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return arithmetic(type(node.op), operand(node.left), operand(node.right))
            case ast.Call() | ast.Name() | ast.Attribute():
                return call(node)
        raise refuse("its arguments may only be numbers, text, lists, dicts and calls.")

    def mapping(node: ast.Dict) -> dict[Any, Any]:
        found = {}
        for key_node, value_node in zip(node.keys, node.values):
            if key_node is None:
                raise refuse("write out each key of a dict.")
            key = value(key_node)
            parts = key if isinstance(key, list) else [key]
            if not all(isinstance(part, int | float | str) for part in parts):
                raise refuse("the keys of a dict may only be numbers, text, or tuples of them.")
            key = tuple(key) if isinstance(key, list) else key
            if key in found:
                raise refuse(f"the key {reprlib.repr(key)} is given twice.")
            found[key] = value(value_node)
        return found

    def operand(node: ast.expr) -> Any:
        found = value(node)
        # The result of arithmetic has been checked already.
        unchecked = isinstance(found, list) and not isinstance(node, ast.BinOp)
        if unchecked and any(isinstance(item, list | dict) for item in found):
            raise refuse("only flat lists can be repeated or joined.")
        return found

    def arithmetic(op: type, left: Any, right: Any) -> Any:
        match left, right:
            case (int() | float(), int() | float()):
                result = _ARITHMETIC[op](left, right)
                float(result)  # This overflows before whole numbers grow long enough to be slow.
                return result
            case (list(), list()) if op is ast.Add:
                spend(new=0, copied=len(right))
                left += right  # In place, so that a long sum does not copy its start again.
                return left
            case (list(items), int(times)) | (int(times), list(items)) if op is ast.Mult:
                spend(new=len(items) * max(times - 1, 0), copied=len(items) * max(times, 0))
                return items * times
        raise refuse("arithmetic takes numbers, or lists as in [0] * 14 + [15].")

    def spend(new: int, copied: int) -> None:
        nonlocal items_left, copies_left
        items_left, copies_left = items_left - new, copies_left - copied
        if items_left < 0:
            raise refuse(f"its lists are longer than the limit of {MAX_ITEMS:,} items.")
        if copies_left < 0:
            raise refuse(f"its arithmetic copies more than the limit of {_MAX_COPIES:,} items.")

    try:
        tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refuse("check its brackets and commas.", names=True) from None
    try:
        return (words and _word(tree.body)) or call(tree.body)
    except RecursionError:
        raise refuse("it is nested too deeply.") from None
    except DataError:
        raise
    except (ArithmeticError, ValueError):
        raise refuse("its arithmetic has no finite value.") from None


def _argument(call: ast.Call, function: Callable[..., Any], name: str) -> ast.expr | None:
    """Return what a call gives for one parameter, by position or by name."""
    given = dict(zip(inspect.signature(function).parameters, call.args))
    return (given | {keyword.arg: keyword.value for keyword in call.keywords}).get(name)


def _run(node: ast.expr) -> tuple[float, int] | None:
    """Return the number and its repeats, if this is written as 0*9 or 0**9 is."""
    match node:
        case ast.BinOp(
            ast.Constant(int(number) | float(number)),
            ast.Mult() | ast.Pow(),
            ast.Constant(int(times)),
        ) if isinstance(node.op, ast.Mult) or number < 2:  # 10**6 is a million.
            return number, times
    return None


def _word(node: ast.expr) -> str | None:
    """Return the text of a bare name, or of a name with more names or numbers after hyphens."""
    parts = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        match node.right:
            case ast.Name(id=part) | ast.Constant(value=int(part)):
                parts.append(str(part))
            case _:
                return None
        node = node.left
    if not isinstance(node, ast.Name) or node.id in _CONSTANTS:
        return None
    return "-".join([node.id, *reversed(parts)])


def _key(name: str) -> str:
    return name.replace("_", "").lower()


def _misuse(name: str, function: Callable[..., Any], args: list, kwargs: dict) -> str | None:
    """Say how the arguments miss the signature, if they do."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return None
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        return f"{error}. Write {name}({', '.join(signature.parameters)})."
    return None
