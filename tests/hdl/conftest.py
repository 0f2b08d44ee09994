import textwrap

import pytest
from amaranth import Fragment
from amaranth.back import rtlil

from formal import BOUNDED, PROVEN, REFUTED
from zoomfft.hdl.synthesis import run_yosys
from zoomfft.model.support.errors import ZoomfftError


@pytest.fixture
def prove(tmp_path):
    """Whether a module's assertions hold for ever, whatever `inputs` and the reset do.

    With `clocks`, whether they hold for so many from reset, which needs no claims about the inside.
    """

    def verdict(module, inputs, clocks=None):
        steps = f"-tempinduct-baseonly -maxsteps {clocks}" if clocks else "-tempinduct -maxsteps 40"
        fragment = Fragment.get(module, "formal")
        (tmp_path / "proof.il").write_text(rtlil.convert(fragment, ports=inputs, emit_src=False))
        script = f"""
            read_rtlil proof.il
            prep -flatten -top top
            memory_map
            async2sync
            chformal -lower
            select -assert-min 1 t:$assert
            sat {steps} -prove-asserts -set-assumes -set-init-zero
        """
        try:
            log = run_yosys(textwrap.dedent(script), tmp_path, timeout=900)
        except ZoomfftError as error:
            if "not installed" in str(error):
                pytest.skip("needs Yosys, from the synth extra")
            raise
        if "Induction step proven: SUCCESS!" in log:
            return PROVEN
        if f"proved base case for {clocks} steps: SUCCESS!" in log:
            return BOUNDED
        # A run from reset that breaks an assertion. An induction that fails to close is not one.
        if "model found for base case: FAIL!" in log:
            return REFUTED
        return f"undecided: see {tmp_path / 'yosys.log'}"

    return verdict
