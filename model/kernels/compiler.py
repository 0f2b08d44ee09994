"""The ways in which kernels have Numba compile a function."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code for the next run."""
    # Numba's cache watches only the function's own file, but is named after the function.
    function.__qualname__ += f"_{_kernels_digest()}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is nowhere to keep it, as in a read-only container
        return cast(Function, numba.njit(nogil=True)(function))


def _kernels_digest() -> str:
    """Of what a kernel can compile in: this package's code, and the numbers that it imports."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
        if module := sys.modules.get(f"{__package__}.{source.stem}"):
            numbers = [item for item in vars(module).items() if isinstance(item[1], int | float)]
            digest.update(repr(numbers).encode())
    return digest.hexdigest()[:12]


def inlined(function: Function) -> Function:
    """Compile into each compiled caller."""
    return cast(Function, register_jitable(forceinline=True)(function))


def by_type(choose: Callable[..., Callable[..., Any]]) -> Any:
    """An inlined function: the one that `choose` returns, given its arguments' Numba types."""
    overload(choose, jit_options={"forceinline": True}, strict=False)(choose)
    return choose
