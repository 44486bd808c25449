"""Run a sweep's chunks on a Dask cluster, whose workers need Loopwright but none of the user's files."""

import contextlib
import dataclasses
import functools
import io
import pickle
import sys
import types
from collections.abc import Iterator
from concurrent.futures import Future
from typing import TypeAlias

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.graph.tracing.arguments import StepFunction
from loopwright.graph.tracing.captures import names_in, unjitted
from loopwright.graph.tracing.digests import digest, fingerprint, home_of, is_local, source_digest
from loopwright.solvers.codegen.plan import Plan

from .chunks import Chunk, Request, Submit, compare_chunk, run_chunk

try:
    import cloudpickle
    import distributed
except ImportError as error:
    raise DiagramError("A sweep with client= needs Dask: pip install 'loopwright[dask]'.") from error

# A small job goes with each chunk. Fetching it from a worker that has just died would wait out Dask's timeouts.
LARGEST_REPEATED = 5_000_000  # bytes

Job: TypeAlias = tuple[str, str, bytes]
"""The installation, a digest of the step functions, and all that the chunks of a sweep share, pickled."""


class Cluster:
    """Runs chunks through a Dask client. Dask repeats those of a worker that dies."""

    def __init__(self, client: object) -> None:
        if not isinstance(client, distributed.Client):
            raise DiagramError(f"client must be a distributed.Client, as in Client(cluster); not {client!r:.80}.")
        if client.asynchronous or client.status != "running":
            raise DiagramError("The Dask client is closed or asynchronous. Open one with distributed.Client(…).")
        self._client = client

    @property
    def workers(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    @contextlib.contextmanager
    def working_on(self, plan: Plan, request: Request) -> Iterator[Submit]:
        shared = plan.take(np.arange(0)), request
        whole = (_installation(), digest(plan.functions), _pack(shared))
        job: Job | distributed.Future = whole
        if len(whole[2]) > LARGEST_REPEATED:  # send it once, as a task's result: scattered data dies with its worker
            job = self._client.submit(_same, *whole, pure=False)
        executor = self._client.get_executor(pure=False)

        def submit(runs: np.ndarray) -> Future[Chunk]:
            return executor.submit(sweep_chunk, job, _Part(plan.take(runs), runs))

        try:
            yield submit
        finally:
            executor.shutdown(wait=False)


class _Part:
    """A chunk's own numbers, in an object that Dask does not search for futures. A shared table is None."""

    def __init__(self, plan: Plan, runs: np.ndarray) -> None:
        self.parameters, self.states, self.runs = plan.parameters, plan.states, runs
        self.tables = [x if x.ndim == 2 else None for x in plan.tables]
        self.finer = None if plan.finer is None else _Part(plan.finer, runs)

    def put_into(self, plan: Plan) -> Plan:
        """The plan of these runs, from what all chunks share."""
        tables = [shared if own is None else own for shared, own in zip(plan.tables, self.tables, strict=True)]
        finer = self.finer.put_into(plan.finer) if self.finer and plan.finer else None
        return dataclasses.replace(
            plan, runs=len(self.runs), parameters=self.parameters, states=self.states, tables=tables, finer=finer
        )


def _same(installation: str, code: str, packed: bytes) -> Job:
    return installation, code, packed


def _installation() -> str:
    """What must be equal on all machines for them to compute the same."""
    modules = ("blocks", "graph", "solvers", "studies.sweep")
    code = digest([source_digest(f"loopwright.{module}") for module in modules])
    return f"Python {sys.version_info.major}.{sys.version_info.minor} and Loopwright's code {code[:12]}"


def sweep_chunk(job: Job, part: _Part) -> Chunk:
    """A worker's task."""
    plan, request = _unpack(*job)
    return (compare_chunk if request.halving else run_chunk)(part.put_into(plan), request, part.runs)


@functools.lru_cache(maxsize=2)
def _unpack(installation: str, code: str, packed: bytes) -> tuple[Plan, Request]:
    cure = "Install the same versions on every machine, and restart the workers."
    if installation != (own := _installation()):
        raise DiagramError(f"The client has {installation}, but a Dask worker has {own}. {cure}")
    try:
        plan, request = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise DiagramError(f"A Dask worker lacks a package that the diagram's functions use: {error}. {cure}") from None
    if digest(plan.functions) != code:
        raise DiagramError(f"The diagram's functions, or what they use, are not the same on a Dask worker. {cure}")
    return _with_own_fingerprints(plan), request


def _with_own_fingerprints(plan: Plan) -> Plan:
    """Kernels are cached by fingerprint, so these must be taken from the very functions that will be compiled."""
    program = dataclasses.replace(plan.program, fingerprints=tuple(map(fingerprint, plan.functions)))
    return dataclasses.replace(plan, program=program, finer=plan.finer and _with_own_fingerprints(plan.finer))


def _pack(thing: object) -> bytes:
    names: set[str] = set()
    while True:  # a module's members may mention further members
        known, file = len(names), io.BytesIO()
        try:
            _Packer(file, names).dump(thing)
        except (pickle.PicklingError, TypeError, ValueError) as error:
            raise DiagramError(
                f"The diagram's functions cannot be sent to Dask's workers: {error}. Let them use only numbers,"
                " arrays and other functions, or sweep without client=."
            ) from error
        if len(names) == known:
            return file.getvalue()


class _Packer(cloudpickle.Pickler):
    """Sends the user's code itself, not its name: a worker may lack the module, or have another version of it."""

    def __init__(self, file: io.BytesIO, names: set[str]) -> None:
        super().__init__(file)
        self._names = names

    def reducer_override(self, thing: object) -> object:
        if (plain := unjitted(thing)) is not thing:  # Numba would hand a worker its copy from an earlier sweep
            return _jit, (plain,)
        if not isinstance(thing, type | types.FunctionType | types.ModuleType) or not is_local(home_of(thing)):
            return super().reducer_override(thing)
        if isinstance(thing, types.ModuleType):  # only the members in use, as the rest may be large or unsendable
            members = {name: member for name, member in vars(thing).items() if name in self._names}
            return _module, (thing.__name__,), members
        if isinstance(thing, types.FunctionType):
            self._names.update(names_in(thing.__code__))
        module = sys.modules.get(home_of(thing))
        if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
            return super().reducer_override(thing)
        cloudpickle.register_pickle_by_value(module)
        try:
            return super().reducer_override(thing)
        finally:
            cloudpickle.unregister_pickle_by_value(module)


def _module(name: str) -> types.ModuleType:
    return types.ModuleType(name)


def _jit(function: StepFunction) -> StepFunction:
    import numba

    return numba.njit(function)
