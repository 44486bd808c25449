"""Both models as a hand-written `jax.lax.scan` in float64, with the runs on the last axis."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from job import Job, Result, serve, timed

jax.config.update("jax_enable_x64", True)

BATCHES = (32, 128, 512, 2048)  # small ones stay in the cache, and large ones spread the cost of each step


def room(job: Job, k: Any, tau: Any) -> Any:
    shares = jnp.exp(-job.dt / tau)
    gains = k * (1 - shares)
    length = int(job.delays.max()) + 1
    setpoints = np.repeat(job.setpoints, np.diff(job.bounds))
    slots = (np.arange(job.steps)[:, None] - [0, *job.delays]) % length

    def step(state: Any, now: Any) -> Any:
        (x, bias, iae, ring), (slot, sp) = state, now
        error = sp - (x[0] + x[1] + x[2] + x[3])
        v = jnp.clip(job.kc * error + bias, 0, 1)
        inputs = jnp.clip(job.slopes[:, None] * v + job.offsets[:, None], 0, 1)
        # Writing before reading lets XLA update the ring in place.
        ring = jax.lax.dynamic_update_index_in_dim(ring, inputs, slot[0], 0)
        late = jnp.stack([ring[slot[i + 1], i] for i in range(4)])
        return (shares * x + gains * late, bias + job.dt / job.ti * (v - bias), iae + job.dt * abs(error), ring), None

    zero = jnp.zeros(k.shape[1])
    start = jnp.zeros_like(k), zero + job.bias, zero, jnp.zeros((length, *k.shape))
    return jax.lax.scan(step, start, (slots, setpoints))[0][2]


def loop(job: Job, k: Any, tau: Any) -> Any:
    decay = 1 / tau

    def rates(inner: Any, y: Any, bias: Any, iae: Any) -> Any:
        u = jnp.clip(job.kc * (job.sp - y) + bias, 0, 1)
        return decay[0] * (k[0] * u - inner), decay[1] * (inner - y), (u - bias) * (1 / job.ti), abs(job.sp - y)

    def step(x: Any, _: None) -> Any:
        slopes = [rates(*x)]
        for h in (job.dt / 2, job.dt / 2, job.dt):
            slopes.append(rates(*(value + h * slope for value, slope in zip(x, slopes[-1], strict=True))))
        return jax.tree.map(lambda value, a, b, c, d: value + job.dt / 6 * (a + 2 * (b + c) + d), x, *slopes), None

    return jax.lax.scan(step, (jnp.zeros(k.shape[1]),) * 4, length=job.steps)[0][3]


def in_batches(model: Callable[..., Any], job: Job, size: int) -> Result:
    plants = [jnp.asarray(rows.reshape(-1, size, rows.shape[1]).swapaxes(1, 2)) for rows in (job.k, job.tau)]
    sweep = jax.jit(lambda *plants: jax.lax.map(lambda batch: model(job, *batch), plants))
    compile_seconds, compiled = timed(lambda: sweep.lower(*plants).compile())
    tries = [timed(lambda: np.asarray(compiled(*plants))) for _ in range(job.repeats)]
    how = f"the same method and step in float64, free to use all cores; the best batch size tried was {size}"
    return Result("JAX `scan`", how, tries[0][1].ravel().tolist(), min(time for time, _ in tries), compile_seconds)


def measure(job: Job) -> Iterator[Result]:
    model = {"room": room, "loop": loop}[job.model]
    sizes = [size for size in BATCHES if len(job.k) % size == 0] or [len(job.k)]
    yield min((in_batches(model, job, size) for size in sizes), key=lambda result: result.seconds)


if __name__ == "__main__":
    serve(measure, "jax")
