"""Compile generated source to machine code with Numba, once for each machine."""

import ctypes
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache as memoize
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import scipy.special
from llvmlite import ir
from numba.extending import get_cython_function_address, intrinsic, overload, register_jitable
from scipy.special import cython_special

from censoring_ops.global_state import isolated

from . import cache

_OPTIONS = {"error_model": "numpy"}  # Division by zero gives infinity, and raises nothing.
_KERNEL_SIGNATURE = "void(CPointer(float64), CPointer(float64))"


@dataclass(frozen=True)
class _Job:
    """Source to compile, and the signature of its function `main`.

    A callback is a C function. `package` is where the source's relative imports start from.
    """

    source: str
    signature: str
    is_callback: bool = False
    package: str | None = None


@intrinsic
def pointer(context: Any, address: Any) -> Any:
    """In compiled code, turn an address into a pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), generate


@intrinsic
def call_kernel(context: Any, address: Any, array: Any, inputs: Any, outputs: Any) -> Any:
    """In compiled code, call a `compile_kernel` on the numbers from two places of an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[1]).data
        kind = ir.FunctionType(ir.VoidType(), [data.type, data.type])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        builder.call(function, [builder.gep(data, [place]) for place in arguments[2:]])
        return context.get_dummy_value()

    return numba.void(address, array, inputs, outputs), generate


def _where(condition: Any, yes: Any, no: Any) -> Any: ...
def _same(x: Any) -> Any: ...
def _nodes(count: Any, *inputs: Any) -> Any: ...
def _total(summand: Any, node: Any) -> Any: ...
def _or_else(value: Any, function: Any, arguments: Any) -> Any: ...


# Under Numba every value is a single number, and a sum takes one node at a time.
overload(_where)(lambda condition, yes, no: lambda condition, yes, no: yes if condition else no)
overload(_same)(lambda x: lambda x: x)
overload(_nodes)(lambda count, *inputs: lambda count, *inputs: range(count))
overload(_total)(lambda summand, node: lambda summand, node: summand)
overload(_or_else, inline="always")(
    lambda value, function, arguments: (
        lambda value, function, arguments: value if np.isfinite(value) else function(*arguments)[0]
    )
)


@register_jitable
def _hurwitz_zeta(s: float, x: float) -> float:
    """Sum (x + k)^-s over k >= 0: 20 terms past zero, and the rest by Euler and Maclaurin."""
    if not x > -1e6:  # The sum would take too long.
        return np.nan
    total = 0.0
    while x < 20:
        total, x = total + x**-s, x + 1
    total += x ** (1 - s) / (s - 1) + x**-s / 2
    term = s * x ** (-s - 1)
    # The Bernoulli numbers B(2k) / (2k)!.
    for bernoulli in (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160):
        total += bernoulli * term
        term, s = term * (s + 1) * (s + 2) / (x * x), s + 2
    return total


@memoize
def _special(name: str, arity: int) -> Any:
    """Bind a function of `scipy.special` by a symbol, which unlike an address can be cached."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    signature_of = name_of(("PyCapsule_GetName", ctypes.pythonapi))
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    for exported, capsule in cython_special.__pyx_capi__.items():  # type: ignore[attr-defined]
        if re.sub(r"__pyx_fuse_[\d_]+", "", exported) == name and signature_of(capsule) == wanted:
            address = get_cython_function_address("scipy.special.cython_special", exported)
            llvm.add_symbol(f"lifetest_{name}", address)
            signature = numba.float64(*[numba.float64] * arity, numba.intc)
            return numba.types.ExternalFunction(f"lifetest_{name}", signature)
    raise NotImplementedError(name)


def _module(job: _Job, path: Path | None) -> Callable:
    """Run the source as a module, compile its functions, and return the one called `main`."""
    source = job.source
    module = ModuleType(f"lifetest_native_{cache.digest(source)}")
    module.__package__ = job.package
    sys.modules[module.__name__] = module  # Numba's cache finds a function's globals by name.
    names = vars(module)
    names.update(np=np, inf=np.inf, nan=np.nan, where=_where, every=_same, nodes=_nodes)
    names.update(total=_total, or_else=_or_else, hurwitz_zeta=_hurwitz_zeta)
    wrappers = ""
    for name in set(re.findall(r"special_(\w+)", source)):
        arity = getattr(getattr(scipy.special, name), "nin", 0)
        names[f"c_{name}"] = _special(name, arity)
        arguments = ", ".join(f"x{i}" for i in range(arity))
        wrappers += f"\ndef special_{name}({arguments}): return c_{name}({arguments}, 0)"
    exec(compile(source + wrappers, str(path or "<lifetest native>"), "exec"), names)
    inner = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=bool(job.package), **_OPTIONS
    )
    for name in re.findall(r"^def (\w+)", source + wrappers, re.MULTILINE):
        if name != "main":
            names[name] = inner(names[name])
    # The machine code must stay beside `path`, wherever the user has Numba keep other code.
    elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""  # type: ignore[attr-defined]
    try:
        decorator = numba.cfunc if job.is_callback else numba.njit
        return decorator(job.signature, cache=path is not None, **_OPTIONS)(names["main"])
    finally:
        numba.config.CACHE_DIR = elsewhere  # type: ignore[attr-defined]


def _module_in(folder: Path, job: _Job) -> Callable:
    """Compile the source, or load its machine code if `folder` has it."""
    path = folder / "native.py"
    path.write_text(job.source)
    os.utime(path, (0, 0))  # Numba takes a file with another date for other source.
    return _module(job, path)


@memoize
def _edition() -> str:
    """Name what machine code depends on besides its source. The rest of the package is not."""
    libraries = cache.edition_of([Path(__file__)], "numba", "llvmlite", "numpy", "scipy")
    processor = f"{llvm.get_host_cpu_name()} {llvm.get_host_cpu_features().flatten()}"
    return cache.digest(f"{libraries} {processor} {sys.version}")


def compile_native(source: str, signature: str) -> Callable | None:
    """Return the compiled function `main` of `source`, or None if Numba cannot compile it."""
    with isolated():
        return _compile_once(_Job(source, signature))


def compile_callback(source: str, signature: str, package: str | None = None) -> Any:
    """Do as `compile_native`, but return a C function, which has an `address`."""
    with isolated():
        return _compile_once(_Job(source, signature, True, package))


@memoize
def compile_kernel(source: str, inputs: int, outputs: int) -> Any:
    """Return a kernel as a C function of two pointers: to its inputs, and to its outputs."""
    arguments = ", ".join(f"inputs[{i}]" for i in range(inputs))
    results = "".join(f"outputs[{i}], " for i in range(outputs))
    main = f"\ndef main(inputs, outputs):\n    {results}= kernel({arguments})\n"
    return compile_callback(source + main, _KERNEL_SIGNATURE)


@memoize
def _compile_once(job: _Job) -> Callable | None:
    key, compiled = repr(job), []
    try:
        if entry := cache.find(key, _edition()):
            # Numba reads only from a folder that it can write to, so it is given a copy.
            with suppress(OSError), tempfile.TemporaryDirectory() as copy:
                (Path(copy) / "__pycache__").mkdir()
                for path in entry.glob("__pycache__/*"):
                    shutil.copyfile(path, Path(copy) / "__pycache__" / path.name)
                return _module_in(Path(copy), job)
        cache.store(key, _edition(), lambda x: compiled.append(_module_in(x, job)))
        return compiled[0] if compiled else _module(job, None)
    except (NotImplementedError, numba.TypingError):
        return None
