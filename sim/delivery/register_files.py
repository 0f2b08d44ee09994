"""What the datasheet, the SystemRDL file and the C header say of a register, beyond the map."""

from zoomfft.hdl.bus.ports import DATA_BITS, Field
from zoomfft.hdl.registers import Access, Register
from zoomfft.model.streams.settings import Applies


def bits(field: Field) -> str:
    """A signed field's sign fills the word: a driver that masked it would be refused."""
    return f"{DATA_BITS - 1 if field.signed else field.low + field.width - 1}:{field.low}"


def limits(field: Field) -> str:
    top = 1 << (field.width - 1)
    return f"; signed, from {-top} to {top - 1}" if field.signed else ""


def rdl_behaviour(register: Register) -> str:
    if register.setting and register.setting.applies == Applies.ONCE:
        return "sw = rw; hw = r; hwclr;"
    read_only = {"id": "hw = na;", "frames": "hw = na; counter;"}.get(register.name, "hw = w;")
    return {
        Access.READ: f"sw = r; {read_only}",
        Access.READ_WRITE: "sw = rw; hw = r;",
        Access.WRITE: "sw = w; hw = r; swmod;",
        Access.CLEAR: "sw = rw; hw = na; hwset; onwrite = woclr; precedence = hw;",
    }[register.access]
