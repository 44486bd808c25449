"""What --json prints, and how it is kept the only thing on stdout."""

import contextlib
import functools
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

_held: list[str] = []


def print_json(result: Any) -> None:
    """Print strict JSON, in which what is not finite is null, when the command ends."""
    _held.append(json.dumps(_plain(result), indent=2, default=str))


def with_json_alone(command: Callable[..., None]) -> Callable[..., None]:
    """A command under whose --json all else, such as what a diagram file prints, goes to stderr."""

    @functools.wraps(command)
    def wrapped(**options: Any) -> None:
        try:
            with _stdout_to_stderr() if options["as_json"] else contextlib.nullcontext():
                command(**options)
        finally:
            if _held:
                print(_held.pop())

    return wrapped


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)  # child processes write to the descriptor, not to sys.stdout
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(stdout, 1)
        os.close(stdout)


def _plain(thing: Any) -> Any:
    thing = thing.tolist() if hasattr(thing, "tolist") else thing
    if isinstance(thing, dict):
        return {key: _plain(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return list(map(_plain, thing))
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing
