"""The arithmetic that step functions may use."""

from loopwright.blocks.ops import *  # noqa: F403
from loopwright.blocks.ops import __all__ as __all__
