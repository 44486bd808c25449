"""The options that resolve what is ambiguous in a file."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

from loopwright.blocks.quantities import as_plain, is_duration

from .errors import TrendError, option

TimeColumns: TypeAlias = str | int | tuple[str | int, ...] | list[str] | list[int] | list[str | int]
DecimalMark: TypeAlias = Literal[".", ","]
ClockFormat: TypeAlias = Literal["hh:mm", "mm:ss"]


@dataclass(frozen=True)
class Options:
    time: TimeColumns | None
    sample_time: float | None
    dayfirst: bool | None
    decimal: DecimalMark | None
    clock: ClockFormat | None
    timezone: str | None
    stretch: int | None
    sheet: str | int | None
    encoding: str | None

    def __post_init__(self) -> None:
        step, stretch = self.sample_time, self.stretch
        if is_duration(step):
            raise TrendError(f"sample_time is a number, in the unit that `t` is to have: {option('sample_time', 10)}.")
        for keyword in ("sample_time", "stretch"):
            as_plain(getattr(self, keyword), keyword)
        for keyword, is_right, expected in (
            ("time", not isinstance(self.time, tuple | list) or len(self.time) == 2, "a column, or a pair of them"),
            ("sample_time", isinstance(step, Real) and 0 < step < math.inf and step is not True, "a number above 0"),
            ("dayfirst", isinstance(self.dayfirst, bool), "True or False"),
            ("decimal", self.decimal in get_args(DecimalMark), "'.' or ','"),
            ("clock", self.clock in get_args(ClockFormat), "'hh:mm' or 'mm:ss'"),
            ("timezone", isinstance(self.timezone, str), "a name such as 'Europe/Oslo'"),
            ("stretch", isinstance(stretch, Integral) and stretch >= 1 and stretch is not True, "a number from 1"),
            ("encoding", isinstance(self.encoding, str), "a name such as 'cp1250'"),
        ):
            if (value := getattr(self, keyword)) is not None and not is_right:
                raise TrendError(f"{option(keyword, value)} must be {expected}.")
        for keyword in ("time", "stretch", "timezone"):
            if step is not None and (value := getattr(self, keyword)) is not None:
                raise TrendError(
                    f"{option('sample_time', step)} replaces the file's clock: drop {option(keyword, value)}."
                )
