"""Both models in jaxonomy's `simulate_batch`, one run after another and under `vmap`."""

import warnings
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import jaxonomy
import numpy as np
from jaxonomy import library
from jaxonomy.framework import DependencyTicket
from job import Job, Result, serve, timed

ENOUGH_SECONDS = 2.0  # of running, to stand out from the compilation that each call repeats


class Stepped(jaxonomy.LeafSystem):
    """A discrete block with one input, and an output that depends on its state alone."""

    def __init__(self, name: str, dt: float, start: Any, update: Any, output: Any, **parameters: Any) -> None:
        super().__init__(name=name)
        self.declare_input_port()
        for parameter, value in parameters.items():
            self.declare_dynamic_parameter(parameter, jnp.asarray(value))
        self.declare_discrete_state(default_value=start, as_array=False)
        self.declare_periodic_update(lambda t, state, u, **p: update(state.discrete_state, u, **p), dt, 0.0)
        self.declare_output_port(
            lambda t, state, **_: output(state.discrete_state),
            requires_inputs=False,
            prerequisites_of_calc=[DependencyTicket.xd],
        )


def room(job: Job, builder: Any) -> tuple[Any, dict[str, np.ndarray]]:
    length, zero = int(job.delays.max()) + 1, jnp.zeros(())

    def advance(state: Any, v: Any, k: Any, tau: Any) -> Any:
        n, x, ring = state
        ring = ring.at[n % length].set(jnp.clip(job.slopes * v + job.offsets, 0, 1))
        shares = jnp.exp(-job.dt / tau)
        return n + 1, shares * x + k * (1 - shares) * ring[(n - job.delays) % length, np.arange(4)], ring

    def error_of(state: Any) -> Any:
        return jnp.asarray(job.setpoints)[(state[0] >= job.bounds[1:-1]).sum()] - state[1].sum()

    start = jnp.zeros((), int), jnp.zeros(4), jnp.zeros((length, 4))
    plant = builder.add(Stepped("plant", job.dt, start, advance, error_of, k=job.k[0], tau=job.tau[0]))
    bias = Stepped("bias", job.dt, zero + job.bias, lambda x, v: x + job.dt / job.ti * (v - x), lambda x: x)
    iae = builder.add(Stepped("iae", job.dt, zero, lambda x, error: x + job.dt * abs(error), lambda x: x))
    wire(builder, controller(job, builder, plant, builder.add(bias)), plant)
    wire(builder, plant, iae)
    return iae, {"plant.k": job.k, "plant.tau": job.tau}


def loop(job: Job, builder: Any) -> tuple[Any, dict[str, np.ndarray]]:
    sp, error = builder.add(library.Constant(job.sp)), builder.add(library.Adder(2, operators="+-"))
    gain, size = builder.add(library.Gain(1.0, name="k")), builder.add(library.FeedthroughBlock(jnp.abs))
    iae = builder.add(library.Integrator(0.0))
    into_bias, bias = lag(builder, "reset", job.ti)
    (into_inner, inner), (into_outer, outer) = lag(builder, "inner", 1.0), lag(builder, "outer", 1.0)
    u = controller(job, builder, error, bias, into_bias)
    for pair in ((sp, error), (u, gain), (gain, into_inner), (inner, into_outer), (error, size), (size, iae)):
        wire(builder, *pair)
    wire(builder, outer, error, 1)
    return iae, {"k.gain": job.k[:, 0], "inner.gain": 1 / job.tau[:, 0], "outer.gain": 1 / job.tau[:, 1]}


def wire(builder: Any, source: Any, target: Any, port: int = 0) -> None:
    builder.connect(source.output_ports[0], target.input_ports[port])


def lag(builder: Any, name: str, tau: float) -> tuple[Any, Any]:
    """The first and the last block of a lag, whose 1 / tau is the gain `name`."""
    gap, state = builder.add(library.Adder(2, operators="+-")), builder.add(library.Integrator(0.0))
    decay = builder.add(library.Gain(1 / tau, name=name))
    wire(builder, gap, decay)
    wire(builder, decay, state)
    wire(builder, state, gap, 1)
    return gap, state


def controller(job: Job, builder: Any, error: Any, bias: Any, into_bias: Any = None) -> Any:
    """A PI controller that tracks its output. A plain clip spares it the event search of jaxonomy's `Saturate`."""
    gain, total = builder.add(library.Gain(job.kc)), builder.add(library.Adder(2))
    limited = builder.add(library.FeedthroughBlock(lambda v: jnp.clip(v, 0, 1)))
    for pair in ((error, gain), (gain, total), (total, limited), (limited, into_bias or bias)):
        wire(builder, *pair)
    wire(builder, bias, total, 1)
    return limited


def measure(job: Job) -> Iterator[Result]:
    builder = jaxonomy.DiagramBuilder()
    iae, plants = {"room": room, "loop": loop}[job.model](job, builder)
    diagram = builder.build()
    how = {
        "room": "it has no `zoh`, so the same steps are written as discrete blocks with a ring buffer",
        "loop": "library blocks with the same method and step",
    }[job.model]
    how += "; it compiles in every call, so a call over two steps counts as compilation and is taken off"
    # It cannot keep just a final value. With a short buffer it keeps a few samples, the last of them near the end.
    options = jaxonomy.SimulatorOptions(
        math_backend="jax",
        ode_solver_method="rk4",
        max_minor_step_size=job.dt,
        max_major_steps=job.steps + 10,
        buffer_length=8,
    )

    def sweep(runs: int, steps: int, use_vmap: bool) -> Any:
        batches = {name: jnp.asarray(values[:runs]) for name, values in plants.items()}
        record = {"iae": iae.output_ports[0]}
        found = jaxonomy.simulate_batch(diagram, (0.0, steps * job.dt), batches, options, record, use_vmap=use_vmap)
        return np.asarray(found.outputs["iae"])[:, -1].tolist(), float(found.time[-1])

    for mode, use_vmap in (("one by one", False), ("`vmap`", True)):
        runs = min(8, len(job.k))
        compile_seconds = min(timed(sweep, runs, 2, use_vmap)[0] for _ in range(2))
        while True:
            seconds, (found, t_end) = timed(sweep, runs, job.steps, use_vmap)
            if seconds - compile_seconds > ENOUGH_SECONDS or runs == len(job.k):
                break
            runs = min(4 * runs, len(job.k))
        t_end += job.dt if job.model == "room" else 0  # it records a discrete state after its update
        yield Result(f"jaxonomy, {mode}", how, found, seconds - compile_seconds, compile_seconds, t_end)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    serve(measure, "jaxonomy")
