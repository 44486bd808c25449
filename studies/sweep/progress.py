"""A progress bar for work that turns out to be long."""

import sys
import time
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

SHOW_AFTER = 2.0  # seconds


class ProgressBar:
    """With `wanted=None` it appears once the work has lasted a while, in a terminal or a notebook. It uses stderr."""

    def __init__(self, label: str, total: int, wanted: bool | None) -> None:
        self._label, self._total = label, total
        self._is_wanted = _is_interactive() if wanted is None else wanted
        self._is_forced = bool(wanted)
        self._start = time.monotonic()
        self._bar: Progress | None = None
        self._task: TaskID

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def show(self, done: int) -> None:
        """Say how much of the total is done."""
        if self._bar is not None:
            self._bar.update(self._task, completed=done)
        elif self._is_wanted and (self._is_forced or time.monotonic() - self._start > SHOW_AFTER):
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(),
                console=Console(stderr=True),
                transient=not self._is_forced,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            self._task = self._bar.add_task(self._label, total=self._total, completed=done)
            self._bar.start()


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
