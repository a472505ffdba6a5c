"""Kernel source: plain functions over arrays, bound to a compiler only when launched.

Kernel source must suit Numba on the CPU, Numba on CUDA, and the CUDA simulator, which is plain
Python over NumPy arrays. So it allocates nothing, raises nothing and does not recurse; it takes
its mathematics from `math`; and it widens with `np.int64(x)` before arithmetic that could
overflow the type of `x`.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias, TypeVar

import torch

Array: TypeAlias = Any
"""A torch tensor on the host's side of a launch, and a view of its memory inside the kernel."""

Function = TypeVar("Function", bound=Callable[..., Any])

_device_functions: set[Callable[..., Any]] = set()


def device_function(function: Function) -> Function:
    """Mark a function that kernels may call by its bare name. It is inlined into them."""
    _device_functions.add(function)
    return function


def short_loops(function: Function) -> Function:
    """Mark a `Kernel` whose loops run only a few times, and which uses no negative index.

    The CPU then compiles it as it does a `BlockKernel`, with no vector lanes.
    """
    vars(function)["has_short_loops"] = True
    return function


def _callees(function: Callable[..., Any]) -> dict[str, FunctionType]:
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {
        name: value
        for name, value in named.items()
        if isinstance(value, FunctionType) and value in _device_functions
    }


def rebind(function: Callable[..., Any], **names: Any) -> FunctionType:
    """A copy of a function in which some global names mean something else."""
    return FunctionType(
        function.__code__, function.__globals__ | names, None, function.__defaults__
    )


class Linker:
    """Compiles a function, and the device functions that it reaches, for one target."""

    def __init__(self, jit: Callable[[Any], Any], intrinsics: dict[Any, Any]) -> None:
        self._jit = jit
        self._compiled = dict(intrinsics)

    def link(self, function: Callable[..., Any]) -> Any:
        if function not in self._compiled:
            callees = {name: self.link(callee) for name, callee in _callees(function).items()}
            self._compiled[function] = self._jit(rebind(function, **callees))
        return self._compiled[function]


def fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the files and constants that a function's machine code depends on."""
    digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
    constants = (function.__globals__.get(name) for name in function.__code__.co_names)
    digest.update(repr([value for value in constants if isinstance(value, int | float)]).encode())
    for callee in _callees(function).values():
        digest.update(fingerprint(callee).encode())
    return digest.hexdigest()[:16]


def map_tensors(convert: Callable[[torch.Tensor], Any], value: Any) -> Any:
    """Convert every tensor in a kernel argument: a tensor, a number, or a (named) tuple of them."""
    if isinstance(value, torch.Tensor):
        return convert(value)
    if isinstance(value, tuple):
        parts = [map_tensors(convert, part) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    return value
