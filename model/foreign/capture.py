"""What someone else's core gave for one input, and what its user states about that."""

from collections.abc import Callable
from dataclasses import dataclass

from ..fixed import Codes


@dataclass(frozen=True)
class Capture:
    """Every valid output in the order that it came, with nothing cut, sorted or scaled.

    It may begin and end with outputs that mean nothing, as a core with only a clock enable gives.
    """

    #: Signed, of shape (n, 2) for I and Q, or else (n, 1).
    codes: Codes
    #: Of the output port, where that is known.
    width: int | None = None
    #: The indices in `codes` at which the core says that a frame begins.
    firsts: Codes | None = None
    #: From a simulation: the clock in which each input was taken, and each output given.
    input_clocks: Codes | None = None
    output_clocks: Codes | None = None
    #: From a simulation: the last of the `codes` that was X, and the error if that is a true one.
    unknown: tuple[int, str] | None = None
    #: For the user: remarks, and a phrase for each thing that was left out.
    notes: tuple[str, ...] = ()
    shortened: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stated:
    """Each is found from the output unless it is given."""

    #: The value of one output code, as `Design.scale` is.
    scale: float | None = None
    #: The outputs that come before the first true one.
    delay: int | None = None
    #: The input sample at which a decimator's first output is taken, or the first frame begins.
    phase: int | None = None


#: Runs a core once, from reset, on signed codes of shape (n,) or (n, 2). It then feeds zeros for as
#: long as the core needs to give the outputs for all of those.
Play = Callable[[Codes], Capture]
