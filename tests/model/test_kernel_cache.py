"""Machine code from an earlier run is used again, but never after its sources have changed."""

import shutil
import subprocess
import sys

from helpers import ROOT

FILES = {
    "limits.py": "STEP = 1",
    "kernels/__init__.py": "",
    "kernels/shared.py": """
from limits import STEP
from .compiler import inlined

@inlined
def following(x):
    return x + STEP
""",
    "kernels/kernel.py": """
from .compiler import compiled
from .shared import following

@compiled
def kernel(x):
    return following(x)
""",
}


def test_a_change_in_another_file_compiles_a_kernel_again(tmp_path):
    (tmp_path / "kernels").mkdir()
    shutil.copy(ROOT / "model/kernels/compiler.py", tmp_path / "kernels")
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def result_and_hits():
        script = "from kernels.kernel import kernel as k; print(k(10), len(k.stats.cache_hits))"
        printed = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path)
        return tuple(map(int, printed.split()))

    assert result_and_hits() == (11, 0)
    assert result_and_hits() == (11, 1)
    (tmp_path / "kernels/shared.py").write_text(FILES["kernels/shared.py"].replace("+", "-"))
    assert result_and_hits() == (9, 0)
    (tmp_path / "limits.py").write_text("STEP = 2")
    assert result_and_hits() == (8, 0)
