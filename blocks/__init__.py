"""What a block is, and the library of blocks."""

from .baton import Baton
from .block import Block
from .column import Column
from .filters import Butterworth, Derivative, Lag, MovingAverage
from .friction import Backlash, StickSlip, Stiction
from .functions import ODE, Function
from .inventory import Inventory, Separator, StirredReactor, Tank
from .lags import FOPTD, Delay, Gain, Integrator, VariableDelay
from .limits import DeadBand, DeadZone, Quantiser, RateLimit, Saturate
from .logic import And, Latch, Not, OffDelay, OnDelay, OnOff, Or, Switch
from .maths import Divide, Exp, Log, Lookup, Product, Sqrt, Sum, ValveCharacteristic
from .measures import (
    IAE,
    ISE,
    ITAE,
    Measure,
    Overshoot,
    Peak,
    Reversals,
    SettlingTime,
    SwitchCount,
    TimeOutside,
    Total,
    TotalVariation,
)
from .pid import PI, PID, Controller, I, P
from .piping import Junction, Splitter, Valve
from .sampled import SampleHold, UnitDelay
from .selectors import Max, Mid, Min
from .series import TimeSeries
from .sources import Constant, Noise, Ramp, Steps, Time
from .split_range import SplitRange
from .state_space import StateSpace, TransferMatrix
from .transfer import IPTD, SOPTD, LeadLag, SecondOrder, TransferFunction
from .waves import PRBS, Pulse, Sine

__all__ = [
    "FOPTD",
    "IAE",
    "IPTD",
    "ISE",
    "ITAE",
    "ODE",
    "PI",
    "PID",
    "PRBS",
    "SOPTD",
    "And",
    "Backlash",
    "Baton",
    "Block",
    "Butterworth",
    "Column",
    "Constant",
    "Controller",
    "DeadBand",
    "DeadZone",
    "Delay",
    "Derivative",
    "Divide",
    "Exp",
    "Function",
    "Gain",
    "I",
    "Integrator",
    "Inventory",
    "Junction",
    "Lag",
    "Latch",
    "LeadLag",
    "Log",
    "Lookup",
    "Max",
    "Measure",
    "Mid",
    "Min",
    "MovingAverage",
    "Noise",
    "Not",
    "OffDelay",
    "OnDelay",
    "OnOff",
    "Or",
    "Overshoot",
    "P",
    "Peak",
    "Product",
    "Pulse",
    "Quantiser",
    "Ramp",
    "RateLimit",
    "Reversals",
    "SampleHold",
    "Saturate",
    "SecondOrder",
    "Separator",
    "SettlingTime",
    "Sine",
    "SplitRange",
    "Splitter",
    "Sqrt",
    "StateSpace",
    "Steps",
    "StickSlip",
    "Stiction",
    "StirredReactor",
    "Sum",
    "Switch",
    "SwitchCount",
    "Tank",
    "Time",
    "TimeOutside",
    "TimeSeries",
    "Total",
    "TotalVariation",
    "TransferFunction",
    "TransferMatrix",
    "UnitDelay",
    "Valve",
    "ValveCharacteristic",
    "VariableDelay",
]
