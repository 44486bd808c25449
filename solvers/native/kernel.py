"""Get a program's kernel: from memory, from the cache on disk, or by compiling it."""

import functools
import gc
import hashlib
import os
import shutil
import sys
import threading
import types as python_types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from loopwright.blocks import ops
from loopwright.blocks.errors import DiagramError
from loopwright.solvers.codegen.plan import Plan

from . import cpu
from .driver import KernelEmitter
from .steps import FLAGS, Step

Kernel = Callable[[np.ndarray], None]
Emit = Callable[[Any, ir.IRBuilder, ir.Value, dict[str, Any]], None]
"""Takes Numba's context, a builder, the control array and the names that the source defines."""
_kernels: dict[tuple[object, ...], Kernel] = {}
_lock = threading.RLock()


def cache_folder() -> Path:
    """Where kernels are states: `LOOPWRIGHT_CACHE_DIR`, or the user's cache folder."""
    return Path(os.environ.get("LOOPWRIGHT_CACHE_DIR") or platformdirs.user_cache_dir("loopwright"))


@functools.cache
def _toolchain() -> bytes:
    """All but the diagram that decides a kernel's code."""
    files = [*sorted(Path(__file__).parent.parent.rglob("*.py")), Path(ops.__file__)]
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__, cpu.name_and_features())
    return hashlib.sha256(repr(versions).encode() + b"".join(file.read_bytes() for file in files)).digest()


def kernel_for(plan: Plan, width: int) -> Kernel:
    """The compiled kernel, which takes the control array."""
    program = plan.program
    # A number that all runs share needs one register for all lanes. That pays if a value takes several.
    is_worthwhile = width > 1 and width > cpu.register_lanes()
    uniform = tuple(slot for slot, value in enumerate(plan.parameters) if not np.ndim(value)) if is_worthwhile else ()
    key = (program.source, program.fingerprints, width, uniform)

    def emit(context: Any, builder: ir.IRBuilder, control: ir.Value, scope: dict[str, Any]) -> None:
        emitter = KernelEmitter(program, width, uniform)
        for number, (step, form) in enumerate(program.steps.items()):
            scope[step] = Step(scope.get(step, plan.functions[form.function]), form, number, emitter.shared)
        emitter.emit(context, builder, control, scope)

    return cached_kernel(key, program.source, emit)


def cached_kernel(key: tuple[object, ...], source: str, emit: Emit) -> Kernel:
    """The kernel that `emit` writes, from the module with this source. `key` holds all that decides its code."""
    with _lock:
        if key not in _kernels:
            name = "kernel_" + hashlib.sha256(_toolchain() + repr(key).encode()).hexdigest()[:32]
            source = f"{source}\n\ndef {name}(control):\n    run_batches(control)\n"
            build = functools.partial(_build, name, source, emit)
            try:
                _kernels[key] = _through_cache(cache_folder() / name, source, build)
            except OSError:  # the cache is only there to save time
                _kernels[key] = build(None)
        return _kernels[key]


def _through_cache(folder: Path, source: str, build: Callable[[Path], Kernel]) -> Kernel:
    folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    file = folder / "kernel.py"
    with filelock.FileLock(folder.with_suffix(".lock")):
        if file.is_file() and file.read_bytes() == source.encode():
            try:
                return build(file)
            except DiagramError:
                raise
            except Exception:  # a damaged cache can fail in any way; a real fault will show again below
                pass
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        file.with_suffix(".part").write_bytes(source.encode())
        file.with_suffix(".part").replace(file)
        return build(file)


def _build(name: str, source: str, emit: Emit, file: Path | None) -> Kernel:
    module = sys.modules[name] = python_types.ModuleType(name)
    scope = vars(module)

    @intrinsic
    def run_batches(typing: Any, control: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emit(context, builder, context.make_array(control)(context, builder, arguments[0]).data, scope)
            return context.get_dummy_value()

        return types.none(control), generate

    scope["run_batches"] = run_batches
    exec(compile(source, str(file or name), "exec"), scope)
    was_collecting = gc.isenabled()
    gc.disable()  # it would walk the growing IR again and again, which makes compile time more than linear
    try:
        flags = FLAGS | {"fastmath": False}  # each emitted instruction has the flags that it is meant to have
        return numba.njit("void(int64[::1])", cache=file is not None, **flags)(scope[name])
    finally:
        if was_collecting:
            gc.enable()
