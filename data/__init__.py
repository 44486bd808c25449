"""Plant data: trend exports as people and historians save them."""

from .errors import TrendError
from .reader import read_trend
from .trend import Trend

__all__ = ["Trend", "TrendError", "read_trend"]
