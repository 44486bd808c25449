"""Find out whether the user has taught Numba new functions, whose code no step function's fingerprint sees."""

from numba.core import imputils
from numba.core.typing import templates

from loopwright.graph.tracing.captures import is_own_code


def has_user_extensions() -> bool:
    """Whether there is an `@overload` or the like from outside Numba and Loopwright.

    One of the user's own functions does not count, since that is compiled from its Python body.
    """
    typing, lowering = templates.builtin_registry, imputils.builtin_registry
    overloads = [one for one in (*typing.functions, *typing.attributes) if not is_own_code(getattr(one, "key", None))]
    functions = [getattr(one, "_overload_func", None) for one in overloads]
    functions += [implementation for implementation, *_ in (*lowering.functions, *lowering.getattrs)]
    homes = {one.__module__ for one in functions if is_own_code(one)}  # None for those that Numba generates
    return any(home and not home.startswith("loopwright.") for home in homes)
