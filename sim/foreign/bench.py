"""The cocotb test module. It starts the player, and stops it when the core is done or hangs.

It imports little, so that it starts at once.
"""

import faulthandler
import json
import os
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from ..run.names import CLOCK_NS, FOLDER_VARIABLE, FROZEN_SECONDS, PROGRESS_FILE

#: Clocks between two looks at the player.
_STRIDE = 256


@cocotb.test()
async def play(player: Any) -> None:
    folder = Path(os.environ[FOLDER_VARIABLE])
    job = json.loads((folder / "job.json").read_text())
    faulthandler.dump_traceback_later(FROZEN_SECONDS, exit=True, file=2)
    # By now the core has found its tables, in the folder where the simulator started.
    await Timer(1, "ns")
    os.chdir(folder)
    player.playing.value = 1
    clocks = played = counted = moved_at = 0
    with Path(PROGRESS_FILE).open("wb", buffering=0) as progress:
        while played < job["least"] or counted < job["outputs"]:
            faulthandler.dump_traceback_later(FROZEN_SECONDS, exit=True, file=2)
            await Timer(_STRIDE * CLOCK_NS, "ns")
            clocks, counted = int(player.clocks.value), int(player.counted.value)
            if (now := int(player.played.value)) != played:
                played, moved_at = now, clocks
            if played == job["beats"] or int(player.unknown.value):
                break
            if clocks - moved_at > job["patience"]:
                break
            progress.seek(0)
            progress.write(b"%d" % clocks)
    player.playing.value = 0
    await Timer(2 * CLOCK_NS, "ns")
    Path("outcome.json").write_text(json.dumps({"clocks": clocks, "played": played}))
