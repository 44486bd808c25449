"""Hold Ctrl-C back from code that would lose it or be broken by it: the compiler, callbacks and thread pools."""

from __future__ import annotations

import signal
import threading
import types
from collections.abc import Callable
from typing import Self

import numpy as np

# Programs also give the other two a handler that raises, to shut down or to time out.
SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


class HeldInterrupts:
    """Inside this context, what a signal's handler raises waits for `check` or for the end.

    It also sets a run's `stop` flag until then. With `only_first`, a second signal is not held. Signals reach the main
    thread alone, so on any other it does nothing.
    """

    def __init__(self, stop: np.ndarray | None = None, *, is_open: bool = False, only_first: bool = False) -> None:
        self.pending: BaseException | None = None
        self.is_open = False
        """Whether to raise at once as well. That ends a slow function, and an `except:` in it still loses nothing."""
        self._stop, self._opens, self._only_first = stop, is_open, only_first
        self._handlers: dict[int, Callable[[int, types.FrameType | None], object]] = {}
        self._has_ended = False

    def __enter__(self) -> Self:
        for number in SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                self._handlers[number] = handler
                signal.signal(number, self._handle)
        self.is_open = self._opens
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.is_open = self._only_first = False
        try:
            for number, handler in reversed(self._handlers.items()):
                if signal.getsignal(number) == self._handle:  # a debugger may have put in its own
                    signal.signal(number, handler)
        finally:
            self._has_ended = True
            if self.pending is not None and self._stop is not None:
                self._stop[0] = 0
        if self.pending is not error:
            self.check()

    def check(self) -> None:
        """Raise what has been held."""
        if self.pending is not None:
            raise self.pending

    def _handle(self, number: int, frame: types.FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except BaseException as interrupt:
            if self._has_ended:
                raise
            is_repeated, self.pending = self.pending is not None, interrupt
            if self._stop is not None:
                self._stop[0] = 1
            is_leaving = frame is not None and frame.f_code is HeldInterrupts.__exit__.__code__
            if (self.is_open or (self._only_first and is_repeated)) and not is_leaving:
                raise
