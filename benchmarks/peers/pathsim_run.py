"""One run of either model in PathSim, from its library blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from job import Job, Result, serve, timed
from pathsim import Connection, Simulation
from pathsim.blocks import PT1, Abs, Adder, Constant, Delay, Function, Integrator, Source
from pathsim.solvers import EUF, RK4


def closed_loop(job: Job, setpoint: Any, v: Any, plant: list[Any], wires: list[Any], solver: Any) -> tuple[Any, Any]:
    """The simulation and its IAE. `v` drives the plant, whose last block gives the measurement."""
    error, bias, size, iae = Adder("+-"), PT1(1.0, job.ti), Abs(), Integrator()
    wires += [Connection(setpoint, error[0]), Connection(plant[-1], error[1]), Connection(error, v[0], size)]
    wires += [Connection(v[1], bias), Connection(bias, v[1]), Connection(size, iae)]
    return Simulation([setpoint, error, v, bias, size, iae, *plant], wires, dt=job.dt, Solver=solver, log=False), iae


def controller(job: Job) -> Any:
    """From the error and the bias's change, the limited output and its change: tracking with tt = ti."""

    def law(error: float, change: float) -> tuple[float, float]:
        v = min(max(job.kc * error + job.bias + change, 0.0), 1.0)
        return v, v - job.bias

    return Function(law)


def room(job: Job) -> tuple[Any, Any]:
    setpoint = Source(lambda t: job.setpoints[np.searchsorted(job.bounds[1:-1], round(t / job.dt), side="right")])
    v, temperature = controller(job), Adder()
    split = Function(lambda v: tuple(np.clip(job.slopes * v + job.offsets, 0, 1)))
    delays = [Delay(steps * job.dt) for steps in job.delays]
    lags = [PT1(k, tau) for k, tau in zip(job.k[0], job.tau[0], strict=True)]
    wires = [Connection(v, split)]
    for i, (delay, lag) in enumerate(zip(delays, lags, strict=True)):
        wires += [Connection(split[i], delay), Connection(delay, lag), Connection(lag, temperature[i])]
    return closed_loop(job, setpoint, v, [split, *delays, *lags, temperature], wires, EUF)


def loop(job: Job) -> tuple[Any, Any]:
    v, inner, outer = controller(job), PT1(job.k[0, 0], job.tau[0, 0]), PT1(1.0, job.tau[0, 1])
    return closed_loop(job, Constant(job.sp), v, [inner, outer], [Connection(v, inner), Connection(inner, outer)], RK4)


def measure(job: Job) -> Iterator[Result]:
    build, how = {
        "room": (room, "it has no `zoh`, so both sides use Euler; its dead time interpolates in a buffer"),
        "loop": (loop, "the same method and step"),
    }[job.model]
    times = []
    for _ in range(job.repeats):
        simulation, iae = build(job)
        times.append(timed(simulation.run, (job.steps - 0.5) * job.dt)[0])  # it steps until the time is passed
    yield Result("PathSim", f"{how}; it records nothing", [float(iae.outputs[0])], min(times))


if __name__ == "__main__":
    serve(measure, "pathsim")
