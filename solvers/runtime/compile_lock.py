"""One thread at a time loads or uses the compiler, and neither Ctrl-C nor a fork catches it halfway."""

# These have fork hooks, which must not be added, as Numba's imports would, while a fork waits in ours.
import concurrent.futures.thread  # noqa: F401
import contextlib
import logging  # noqa: F401
import os
import sys
import threading
from collections.abc import Iterator

from .interrupts import HeldInterrupts

_lock = threading.RLock()
_holders: list[HeldInterrupts] = []
_held_for_fork = threading.local()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Hold the lock. Ctrl-C takes effect at the next `allow_interrupt`, or at the end."""
    with HeldInterrupts() as interrupts:
        while not _lock.acquire(timeout=0.1):
            interrupts.check()
        _holders.append(interrupts)
        try:
            yield
        finally:
            _holders.pop()
            _lock.release()


def allow_interrupt() -> None:
    """Mark a place at which a compile can be abandoned without harm."""
    if _holders:
        _holders[-1].check()


def _before_fork() -> None:
    """A child has only the thread that forked, so it could never finish another's compile, or get its locks."""
    locks = _held_for_fork.locks = contextlib.ExitStack()
    locks.enter_context(_lock)
    if numba_lock := getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None):
        locks.enter_context(numba_lock)
        locks.enter_context(sys.modules["llvmlite.binding.ffi"].lib._lock)  # the garbage collector takes it too


def _after_fork() -> None:
    _held_for_fork.locks.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
