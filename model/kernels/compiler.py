"""The ways in which kernels have Numba compile a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code for the next run."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is nowhere to keep it, as in a read-only container
        return cast(Function, numba.njit(nogil=True)(function))


def inlined(function: Function) -> Function:
    """Compile into each compiled caller."""
    return cast(Function, register_jitable(forceinline=True)(function))


def by_type(choose: Callable[..., Callable[..., Any]]) -> Any:
    """An inlined function: the one that `choose` returns, given its arguments' Numba types."""
    overload(choose, jit_options={"forceinline": True}, strict=False)(choose)
    return choose
