"""Tell one execution of a notebook's cell from the next."""

import functools
import sys
import uuid
from typing import Any


def current_execution() -> str | None:
    """A mark of the cell that IPython is running, which is new each time that it runs; None in a script."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return None if shell is None else _executions_of(shell).current


class _Executions:
    """IPython's own count stands still for cells that are kept out of its history."""

    def __init__(self) -> None:
        self.begin()

    def begin(self) -> None:
        self.current = uuid.uuid4().hex


@functools.cache
def _executions_of(shell: Any) -> _Executions:
    executions = _Executions()
    shell.events.register("pre_execute", executions.begin)
    return executions
