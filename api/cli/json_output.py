"""What --json prints, and how it is kept the only thing on stdout."""

import contextlib
import functools
import json
import math
import os
import sys
from collections.abc import Callable, Iterator

_pending: list[str] = []


def print_json(result: object) -> None:
    """Print strict JSON, in which what is not finite is null, when the command ends."""
    _pending.append(json.dumps(_json_ready(result), indent=2, default=str))


def with_json_alone(command: Callable[..., None]) -> Callable[..., None]:
    """A command under whose --json all else, such as what a diagram file prints, goes to stderr."""

    @functools.wraps(command)
    def wrapped(**options: object) -> None:
        try:
            with _stdout_to_stderr() if options["as_json"] else contextlib.nullcontext():
                command(**options)
        finally:
            if _pending:
                print(_pending.pop())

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


def _json_ready(thing: object) -> object:
    thing = thing.tolist() if hasattr(thing, "tolist") else thing
    if isinstance(thing, dict):
        return {key: _json_ready(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return list(map(_json_ready, thing))
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing
