"""What a block is, and the library of blocks."""

from .block import Block
from .functions import ODE, Function
from .inventory import Inventory, Tank
from .lags import FOPTD, Delay, Gain, Integrator
from .measures import IAE
from .pid import PI
from .piping import Junction, Splitter, Valve
from .selectors import Max, Mid, Min
from .sources import Constant, Noise, Ramp, Steps
from .split_range import SplitRange

__all__ = [
    "FOPTD",
    "IAE",
    "ODE",
    "PI",
    "Block",
    "Constant",
    "Delay",
    "Function",
    "Gain",
    "Integrator",
    "Inventory",
    "Junction",
    "Max",
    "Mid",
    "Min",
    "Noise",
    "Ramp",
    "SplitRange",
    "Splitter",
    "Steps",
    "Tank",
    "Valve",
]
