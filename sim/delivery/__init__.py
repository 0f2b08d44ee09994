"""A core with all that a reviewer asks for: datasheet, vectors, test benches and a FuseSoC file."""

from .files import deliver
from .limits import omissions

__all__ = ["deliver", "omissions"]
