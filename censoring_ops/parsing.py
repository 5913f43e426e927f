"""Read text such as ``"TypeII(n=19, r=8)"`` as a call, without running it as Python."""

import ast
import inspect
import math
import operator
import reprlib
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from .errors import DataError

MAX_ITEMS = 1_000_000
MAX_CHARACTERS = 1_000_000

_CONSTANTS = {"inf": math.inf, "pi": math.pi}
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # In floats, so that 9**9**9 overflows at once.
}


def parse_call(text: str, constructors: Mapping[str, Callable[..., Any]], what: str) -> Any:
    """Build the object that `text` spells.

    The arguments may be numbers, arithmetic, quoted text, lists (``[0] * 14 + [15]``) and further
    calls. Names match without regard to case or underscores, a prefix such as ``lt.`` is ignored,
    and a bare name is a call with no arguments. `what` names the kind of object in messages.

    Examples
    --------
    >>> parse_call("Total([2] * 3 + [1/2])", {"Total": sum}, "sum")
    6.5
    """
    if not isinstance(text, str):
        raise DataError(f"The {what} must be text, not {reprlib.repr(text)}.")
    if len(text) > MAX_CHARACTERS:
        raise DataError(f"The {what} is longer than the limit of {MAX_CHARACTERS:,} characters.")
    quoted = repr(text if len(text) <= 120 else text[:117] + "...")
    by_key = {_key(name): name for name in constructors}
    items_left = MAX_ITEMS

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

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() | str() | None):
                return node.value
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(), attr=name) if (
                name in _CONSTANTS
            ):
                return _CONSTANTS[name]
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return [value(item) for item in items]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                op = ast.Sub if isinstance(node.op, ast.USub) else ast.Add
                return arithmetic(op, 0, value(node.operand))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return arithmetic(type(node.op), value(node.left), value(node.right))
            case ast.Call() | ast.Name() | ast.Attribute():
                return call(node)
        raise refuse("its arguments may only be numbers, lists and calls.")

    def arithmetic(op: type, left: Any, right: Any) -> Any:
        nonlocal items_left
        match left, right:
            case (int() | float(), int() | float()):
                return _ARITHMETIC[op](left, right)
            case (list(), list()) if op is ast.Add:
                items = left + right
                times = 1
            case (list(items), int(times)) | (int(times), list(items)) if op is ast.Mult:
                items_left -= len(items) * max(times - 1, 0)
            case _:
                raise refuse("arithmetic takes numbers, or lists as in [0] * 14 + [15].")
        if any(isinstance(item, list) for item in items):
            raise refuse("only flat lists can be repeated or joined.")
        if items_left < 0:
            raise refuse(f"its lists are longer than the limit of {MAX_ITEMS:,} items.")
        return items * times

    try:
        tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refuse("check its brackets and commas.", names=True) from None
    try:
        return call(tree.body)
    except RecursionError:
        raise refuse("it is nested too deeply.") from None
    except DataError:
        raise
    except (ArithmeticError, ValueError):
        raise refuse("its arithmetic has no finite value.") from None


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
