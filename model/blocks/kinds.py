"""Every kind of block, in the order in which they may stand in a chain.

A kind is the name of its file, here and in `hdl/blocks/`, and its name in a saved design.
"""

from .block import Block
from .cic import Cic
from .decimator import Decimator
from .fft_memory import MemoryFft
from .fft_pipelined import PipelinedFft
from .interleaver import Interleaver
from .mixer import Mixer
from .offset_binary import OffsetBinary
from .pairing import Pairing
from .pdm import Pdm
from .power import Power
from .split import Split
from .window import Window

KINDS: dict[str, type[Block]] = {
    "offset_binary": OffsetBinary,
    "pdm": Pdm,
    "mixer": Mixer,
    "cic": Cic,
    "decimator": Decimator,
    "window": Window,
    "interleaver": Interleaver,
    "pairing": Pairing,
    "fft_pipelined": PipelinedFft,
    "fft_memory": MemoryFft,
    "split": Split,
    "power": Power,
}
KIND_OF = {block: kind for kind, block in KINDS.items()}
