"""Design rules: numbers in, settings out."""

from ._records import Model, Settings
from ._rules import amigo, lambda_tuning, simc
from ._split_range import SplitInput, SplitRangeDesign, split_range

__all__ = [
    "Model",
    "Settings",
    "SplitInput",
    "SplitRangeDesign",
    "amigo",
    "lambda_tuning",
    "simc",
    "split_range",
]
