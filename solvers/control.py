"""The layout of the integer array through which the host tells a kernel what to do."""

from enum import IntEnum, auto

from .program import Program


class _FromZero(IntEnum):
    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[int]) -> int:
        return count


class Header(_FromZero):
    """The first entries. Arrays are given by their address."""

    FIXED = auto()
    KEPT = auto()
    WORK = auto()
    BATCHES = auto()
    FIRST_STEP = auto()
    LAST_SAMPLE = auto()
    IS_FRESH = auto()
    TRACE = auto()
    TRACE_BATCH_BYTES = auto()
    TRACE_ROW_BYTES = auto()
    FIRST_RECORD = auto()
    RECORD_EVERY = auto()
    FINAL = auto()
    FINAL_ROW_BYTES = auto()
    CALLBACK = auto()
    STOP = auto()
    STEP = auto()
    BATCH = auto()


class LineField(_FromZero):
    """The entries of each delay line."""

    ADDRESS = auto()
    ROWS = auto()
    MODE = auto()
    CURSOR = auto()


class LineMode(_FromZero):
    """How a line is read."""

    SAME_DELAY = auto()
    """The oldest row is the one wanted in every lane: a plain load."""
    GATHER = auto()


class TableField(_FromZero):
    """The entries of each table."""

    ADDRESS = auto()
    LENGTH = auto()
    ROW_BYTES = auto()


class Layout:
    """Where each part of the array starts."""

    def __init__(self, program: Program) -> None:
        self.observed = len(set(program.observed.values()))
        self.lines = len(Header)
        self.tables = self.lines + len(LineField) * len(program.lines)
        self.timers = self.tables + len(TableField) * len(program.tables)
        self.trace_columns = self.timers + program.timers
        self.final_columns = self.trace_columns + self.observed
        self.size = self.final_columns + self.observed

    def line(self, number: int, field: int = 0) -> int:
        return self.lines + len(LineField) * number + field

    def table(self, number: int, field: int = 0) -> int:
        return self.tables + len(TableField) * number + field
