"""Where in the user's program something was written, for messages."""

import sys
from typing import NamedTuple


class Location(NamedTuple):
    """A line of the user's program."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


def user_location() -> Location:
    """The innermost line on the call stack that is not Loopwright's own."""
    frame = sys._getframe(1)
    while frame.f_back is not None:
        module = str(frame.f_globals.get("__name__"))
        if not module.startswith("loopwright.") or module.startswith("loopwright.diagrams."):
            break
        frame = frame.f_back
    return Location(frame.f_code.co_filename, frame.f_lineno)
