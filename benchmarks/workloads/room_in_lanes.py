"""The room vectorised by hand, 16 runs to an LLVM vector: about the best that Numba can do.

It leaves out the walls, which are at rest, and takes whole dead times that are the same in all runs.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from .room import NOMINAL, RING, Room, discretise
from .scalar import inlined, kernel
from .workload import Case

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Pack(types.Type):
    """One float for each of WIDTH runs."""


_PACK = _Pack("hand_written_pack")
register_model(_Pack)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    single = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _operation(emit: Any) -> Any:
    """A function of three packs or floats."""

    @intrinsic
    def operation(typing: Any, a: Any, b: Any, c: Any) -> Any:
        return _PACK(a, b, c), lambda _, builder, __, values: emit(builder, *(_spread(builder, x) for x in values))

    return operation


def _clipped(builder: Any, x: Any, lo: Any, hi: Any) -> Any:
    x = builder.select(builder.fcmp_ordered(">", x, lo), x, lo)
    return builder.select(builder.fcmp_ordered("<", x, hi), x, hi)


def _plus_size(builder: Any, x: Any, weight: Any, total: Any) -> Any:
    size = builder.call(builder.module.declare_intrinsic(f"llvm.fabs.v{WIDTH}f64", (), _UNARY), [x])
    return _fused(builder, size, weight, total)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


_UNARY = ir.FunctionType(_VECTOR, [_VECTOR])
fma, clip, add_size = _operation(_fused), _operation(_clipped), _operation(_plus_size)


def _place(context: Any, builder: Any, kind: Any, array: Any, pack: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [pack])


@intrinsic
def read(typing: Any, array: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, array, *values), align=8)

    return _PACK(array, types.intp), emit


@intrinsic
def write(typing: Any, array: Any, pack: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _place(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _PACK), emit


@inlined
def _four(rows: np.ndarray, pack: int) -> Any:
    return read(rows[0], pack), read(rows[1], pack), read(rows[2], pack), read(rows[3], pack)


@inlined
def _lag(x: Any, i: int, n: int, ring: np.ndarray, lags: Any) -> Any:
    shares, gains, delays = lags
    late = read(ring, i * RING + ((n - delays[i]) & (RING - 1)))
    return fma(shares[i], x, fma(gains[i], late, -0.0))


@kernel
def _all_runs(p: Room, shares: np.ndarray, gains: np.ndarray, ring: np.ndarray) -> np.ndarray:
    out = np.empty((len(p.gains), 1))
    kc, reset, first_bias = p.controller
    delays = p.delays[0, 0], p.delays[0, 1], p.delays[0, 2], p.delays[0, 3]
    for pack in range(len(out) // WIDTH):
        lags = _four(shares, pack), _four(gains, pack), delays
        ring[:] = 0.0
        x0 = x1 = x2 = x3 = iae = fma(0.0, 0.0, 0.0)
        bias = fma(0.0, 0.0, first_bias)
        for stretch in range(len(p.levels)):
            rise = p.levels[stretch, 0] - NOMINAL
            for n in range(p.bounds[stretch], p.bounds[stretch + 1]):
                error = fma(-1.0, fma(1.0, fma(1.0, x0, x1), fma(1.0, x2, x3)), rise)
                v = clip(fma(kc, error, bias), 0.0, 1.0)
                bias = fma(reset, fma(-1.0, bias, v), bias)
                iae = add_size(error, p.dt, iae)
                x0, x1 = _lag(x0, 0, n, ring, lags), _lag(x1, 1, n, ring, lags)
                x2, x3 = _lag(x2, 2, n, ring, lags), _lag(x3, 3, n, ring, lags)
                for i in range(4):
                    write(ring, i * RING + (n & (RING - 1)), clip(fma(p.slopes[i], v, p.offsets[i]), 0.0, 1.0))
        write(out, pack, iae)
    return out


def in_lanes(case: Case) -> np.ndarray:
    """The IAE of each run."""
    p, older_gains = discretise(case)
    if case.runs % WIDTH or older_gains is not None or (p.delays != p.delays[0]).any():
        raise ValueError(f"This kernel needs a multiple of {WIDTH} runs, all with the same whole dead times.")
    memory = np.empty(4 * RING * WIDTH + 8)
    to_cache_line = -memory.ctypes.data % 64 // 8
    return _all_runs(p, p.shares.T.copy(), p.gains.T.copy(), memory[to_cache_line:])
