"""What a block is, and the library of blocks."""

from .baton import Baton
from .block import Block
from .functions import ODE, Function
from .inventory import Inventory, Tank
from .lags import FOPTD, Delay, Gain, Integrator
from .logic import And, Latch, Not, OffDelay, OnDelay, OnOff, Or, Switch
from .measures import IAE
from .pid import PI, PID, Controller, I, P
from .piping import Junction, Splitter, Valve
from .selectors import Max, Mid, Min
from .sources import Constant, Noise, Ramp, Steps
from .split_range import SplitRange

__all__ = [
    "FOPTD",
    "IAE",
    "ODE",
    "PI",
    "PID",
    "And",
    "Baton",
    "Block",
    "Constant",
    "Controller",
    "Delay",
    "Function",
    "Gain",
    "I",
    "Integrator",
    "Inventory",
    "Junction",
    "Latch",
    "Max",
    "Mid",
    "Min",
    "Noise",
    "Not",
    "OffDelay",
    "OnDelay",
    "OnOff",
    "Or",
    "P",
    "Ramp",
    "SplitRange",
    "Splitter",
    "Steps",
    "Switch",
    "Tank",
    "Valve",
]
