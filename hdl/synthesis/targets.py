"""The FPGA families: how each is synthesised and placed, and what its cells count as."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Weights = Mapping[str, int]
"""Patterns of cell names, and how many units of a resource each such cell takes."""


@dataclass(frozen=True, kw_only=True)
class Target:
    """One family. Cells are Yosys's, or nextpnr's where it counts the same name after packing."""

    device: str
    script: str
    """Yosys commands that turn the module `{top}` into net.json."""
    placer: str | None = None
    placer_options: str = ""
    serial_wrapper: bool = False
    luts: Weights
    ram_luts: Weights = field(default_factory=dict)
    flip_flops: Weights
    multipliers: Weights
    block_rams: Weights
    single_port_rams: Weights = field(default_factory=dict)
    logic_cells: Weights = field(default_factory=dict)
    units: Mapping[str, str]
    """The vendor's name for one unit of each resource that the family has."""
    multiplier_caveat: str | None = None


_XILINX_RAM_LUTS = {
    "SRL*": 1,
    "RAM32X1S*": 1,
    "RAM64X1S*": 1,
    "RAM128X1S*": 2,
    "RAM256X1S*": 4,
    "RAM32X1D*": 2,
    "RAM64X1D*": 2,
    "RAM128X1D*": 4,
    "RAM32M": 4,
    "RAM64M": 4,
}

TARGETS: Mapping[str, Target] = {
    "ecp5": Target(
        device="Lattice ECP5-85F, CABGA381, speed 8",
        script="synth_ecp5 -top {top} -json net.json",
        placer="nextpnr-ecp5",
        placer_options="--85k --package CABGA381 --speed 8 --out-of-context --freq 200",
        luts={"TRELLIS_COMB": 1},
        # Four LUTs hold the bits, and the write port takes two more.
        ram_luts={"TRELLIS_DPR16X4": 6},
        flip_flops={"TRELLIS_FF": 1},
        multipliers={"MULT18X18D": 1},
        block_rams={"DP16KD": 1},
        units={
            "luts": "TRELLIS_COMB",
            "ram_luts": "6 to a TRELLIS_DPR16X4",
            "flip_flops": "TRELLIS_FF",
            "multipliers": "MULT18X18D",
            "block_rams": "DP16KD",
        },
    ),
    "ice40": Target(
        device="Lattice iCE40 UP5K, SG48",
        # The `check` half way shows up damage from multiplier mapping: see `reports.lost_net`.
        # It looks at a copy without dead register bits, which may be undriven and do no harm.
        script=(
            "synth_ice40 -device u -dsp -spram -top {top} -run :map_ram; "
            "design -push-copy; simplemap t:$*dff*; opt_clean; check; design -pop; "
            # A tile's eight cells share one clock enable, so a rare one would waste most of it.
            "synth_ice40 -device u -dsp -spram -dffe_min_ce_use 4 -run map_ram: -json net.json"
        ),
        placer="nextpnr-ice40",
        placer_options="--up5k --package sg48 --freq 60",
        # The package has 39 pins, and this nextpnr cannot place out of context.
        serial_wrapper=True,
        luts={"SB_LUT4": 1},
        flip_flops={"SB_DFF*": 1},
        multipliers={"ICESTORM_DSP": 1},
        block_rams={"ICESTORM_RAM": 1},
        single_port_rams={"ICESTORM_SPRAM": 1},
        logic_cells={"ICESTORM_LC": 1},
        units={
            "logic_cells": "a LUT and a flip-flop",
            "luts": "SB_LUT4",
            "flip_flops": "SB_DFF",
            "multipliers": "SB_MAC16",
            "block_rams": "SB_RAM40_4K",
            "single_port_rams": "SB_SPRAM256KA",
        },
        multiplier_caveat="nextpnr does not time the inside of SB_MAC16: Fmax may be optimistic.",
    ),
    "xc7": Target(
        device="AMD 7-series",
        script="synth_xilinx -family xc7 -flatten -noiopad -noclkbuf -top {top} -json net.json",
        luts={"LUT[1-6]": 1, "INV": 1, **_XILINX_RAM_LUTS},
        ram_luts=_XILINX_RAM_LUTS,
        flip_flops={"FD[RSCP]E*": 1},
        multipliers={"DSP48E1": 1},
        block_rams={"RAMB18E1": 1, "RAMB36E1": 2},
        units={
            "luts": "before pairing into LUT6",
            "ram_luts": "RAM and shift registers",
            "flip_flops": "FD*",
            "multipliers": "DSP48E1",
            "block_rams": "RAMB18 equivalents",
        },
    ),
}
