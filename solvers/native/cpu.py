"""The processor that Numba compiles for."""

import functools

import numba


@functools.cache
def name_and_features() -> tuple[str, str]:
    _, name, features = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    return name, features


def register_lanes() -> int:
    """How many floats fit in one vector register."""
    features = name_and_features()[1].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2
