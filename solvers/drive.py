"""Run one block alone, for unit tests."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.terms import bind
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.ops import lookup
from loopwright.blocks.quantities import as_floats
from loopwright.blocks.signals import SignalLike
from loopwright.graph.diagram import Diagram, MethodName, StartName, Subsystem

from .results import Run
from .settings import as_float
from .simulation import simulate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class _Samples(Block):
    """One value for each step."""

    values: np.ndarray
    inputs = ()

    def define(self, m: Model) -> None:
        m.output("y", bind(lookup, m.table(self.values), "n"))


def drive(
    block: Block | Subsystem,
    /,
    dt: float = 1.0,
    *,
    t_end: float | None = None,
    method: MethodName | None = None,
    start: StartName | None = None,
    seed: int | None = None,
    jit: bool = True,
    **inputs: ArrayLike,
) -> Run:
    """Run one block on arrays, each held between its samples.

    Args:
        block: a block or a subsystem that is not wired yet.
        dt: the time between the samples.
        t_end: the end time, if there is no array to set the length.
        method, start, seed, jit: as for `simulate`.
        inputs: an array or a constant for each input. A variadic input takes a list of arrays, or several keywords
            of any name, in order. With `method="auto"`, `tol` and `atol` are as for `simulate`, unless the block has an
            input of that name.

    Returns:
        The run, with each output by its name; the main one is also "y".

    Example:
        >>> lw.drive(b.Saturate(0, 1), u=[-1, 0.5, 2])["y"].tolist()
        [0.0, 0.5, 1.0]
    """
    if not isinstance(block, Block | Subsystem):
        raise DiagramError(f"drive() takes a block that is not wired yet, such as Gain(2), not {block!r}.")
    if not as_float("dt", dt) > 0:
        raise DiagramError(f"dt must be a number above 0, but it is {dt!r}. Give inputs by name: drive(block, u=…).")
    ports = block.ports() if isinstance(block, Block) else (block.inputs, tuple(block.optional))
    variadic = [port[1:] for port in ports[0] if port.startswith("*")]
    lengths: dict[str, int] = {}
    tol, atol = (
        None if name in (*ports[0], *ports[1]) or (variadic and method != "auto") else inputs.pop(name, None)
        for name in ("tol", "atol")
    )

    def source(name: str, given: ArrayLike) -> SignalLike:
        rule = f"Input {name!r} must be a finite number, or a 1-D array of them"
        values = as_floats(given, f"{rule}, but it")
        if values is None or values.ndim > 1 or not values.size or not np.isfinite(values).all():
            raise DiagramError(f"{rule}.")
        if not values.ndim:
            return float(values)
        lengths[name] = len(values)
        return _Samples(values)

    wiring: dict[str, SignalLike] = {}
    groups: dict[str, list[SignalLike]] = {}
    for name, given in inputs.items():
        if not variadic or name in (*ports[0], *ports[1]):
            wiring[name] = source(name, given)
        else:
            rows = given if isinstance(given, list | tuple | np.ndarray) and any(map(np.ndim, given)) else [given]
            group = groups.setdefault(name if name in variadic else variadic[0], [])
            group += [source(f"{name}[{i}]", one) for i, one in enumerate(rows)]
    if len(set(lengths.values())) > 1:
        raise DiagramError(f"The input arrays must be of one length, but they are {lengths}.")
    if t_end is None and not lengths:
        raise DiagramError("drive() needs an input array or t_end, to know how long to run.")
    name = block.name.replace(".", " ") if isinstance(block, Subsystem) else type(block).__name__
    diagram = Diagram(name, (max(lengths.values()) - 1) * float(dt) if t_end is None else t_end, dt, method)
    diagram[name] = block(**wiring, **groups)  # type: ignore[arg-type]  # a subsystem has no groups
    run = simulate(
        diagram, start=start, seed=seed, jit=jit, tol=cast("float | None", tol), atol=cast("float | None", atol)
    )
    outputs = list(block.outputs if isinstance(block, Subsystem) else run._system.outputs[name])
    signals = {"y": run[name]} | {port: run[f"{name}.{port}"] for port in outputs}
    return Run(run.t, signals, outputs, run._system, run._settings, run.accurate)
