"""The ways in which kernels have Numba compile a function."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: object, context: object) -> object:
        """Numba's own first imports all that its compiler knows, a third of a model's start.
        Machine code needs only the runtime."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code for the next run."""
    # Numba's cache watches only the function's own file, but is named after the function.
    function.__qualname__ += f"_{_kernels_digest()}"
    kernel = numba.njit(nogil=True)(function)
    with suppress(RuntimeError):  # there is nowhere to keep it, as in a read-only container
        kernel._cache = _Cache(function)
    return cast(Function, kernel)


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
