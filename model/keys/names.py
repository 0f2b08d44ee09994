"""Module names, which go into Verilog and file names and so must be plain identifiers."""

import re

from ..support.errors import ZoomfftError

MAX_NAME_LENGTH = 100

# The reserved words of IEEE 1800-2017, which include Verilog's, and Icarus's own few.
KEYWORDS = frozenset(
    """accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle
    checker class clocking cmos config const constraint context continue cover covergroup coverpoint
    cross deassign default defparam design disable dist do edge else end endcase endchecker endclass
    endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage
    endprimitive endprogram endproperty endspecify endsequence endtable endtask enum event
    eventually expect export extends extern final first_match for force foreach forever fork
    forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins
    implements implies import incdir include initial inout input inside instance int integer
    interconnect interface intersect join join_any join_none large let liblist library local
    localparam logic longint macromodule matches medium modport module nand negedge nettype new
    nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter pmos
    posedge primitive priority program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime
    ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always
    s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal showcancelled
    signed small soft solve specify specparam static string strong strong0 strong1 struct super
    supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout time
    timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union
    unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
    bool wone wreal""".split()  # noqa: SIM905
)
_IDENTIFIER = re.compile(rf"[A-Za-z_][A-Za-z0-9_]{{0,{MAX_NAME_LENGTH - 1}}}")


def nearest_name(text: str) -> str:
    """A legal module name that looks like `text`."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text)
    if not name.strip("_"):
        return "core"
    if name[0].isdigit():
        name = f"core_{name}"
    return f"{name}_core" if name in KEYWORDS else name[:MAX_NAME_LENGTH]


def check_stage_name(name: object) -> str:
    """It begins the names of settings: Python keywords, Verilog signals and C macros."""
    if (
        not isinstance(name, str)
        or not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name)
        or len(name) > 32
    ):
        raise ValueError('give up to 32 small letters, digits and single underscores, as "lo_2".')
    return name


def check_name(name: str) -> str:
    if name in KEYWORDS:
        raise ZoomfftError(f"the name {name!r} is a Verilog keyword. Try {nearest_name(name)!r}.")
    if not _IDENTIFIER.fullmatch(name):
        raise ZoomfftError(
            f"the name {name[:120]!r} is not a Verilog identifier (up to {MAX_NAME_LENGTH} "
            f"letters, digits and underscores, no digit first). Try {nearest_name(name)!r}."
        )
    return name
