"""Design rules: numbers in, settings out."""

from ._decoupling import DecouplingDesign, decoupling, rga
from ._feedforward import FeedforwardDesign, feedforward, prefilter, setpoint_feedforward, setpoint_weight
from ._half_rule import half_rule
from ._midranging import FFMRCDesign, VPCDesign, ffmrc, ffmrc_simple, vpc, vpc_simple
from ._records import Model, Settings
from ._rules import amigo, lambda_tuning, simc
from ._setpoints import OptimalSetpoints, optimal_setpoints
from ._split_range import SplitInput, SplitRangeDesign, split_range
from ._step_fit import step_fit
from ._transfer import Transfer

__all__ = [
    "DecouplingDesign",
    "FFMRCDesign",
    "FeedforwardDesign",
    "Model",
    "OptimalSetpoints",
    "Settings",
    "SplitInput",
    "SplitRangeDesign",
    "Transfer",
    "VPCDesign",
    "amigo",
    "decoupling",
    "feedforward",
    "ffmrc",
    "ffmrc_simple",
    "half_rule",
    "lambda_tuning",
    "optimal_setpoints",
    "prefilter",
    "rga",
    "setpoint_feedforward",
    "setpoint_weight",
    "simc",
    "split_range",
    "step_fit",
    "vpc",
    "vpc_simple",
]
