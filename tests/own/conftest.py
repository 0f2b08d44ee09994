import pytest

from own_blocks import Echo, Gain, Leaky, Magnitude, Total
from zoomfft.model.stages.own import register


@pytest.fixture(autouse=True)
def each_requirement_designed_once():
    """Not here, where a block's name may stand for another class in each test."""


@pytest.fixture(autouse=True)
def example_blocks():
    for cls in (Echo, Gain, Leaky, Magnitude, Total):
        register(cls)
