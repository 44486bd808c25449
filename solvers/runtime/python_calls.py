"""Serve a kernel's calls to the step functions that Numba cannot compile."""

import ctypes
import warnings

import numpy as np

from loopwright.graph.tracing.arguments import call_on_numbers, flatten, nested_like
from loopwright.graph.tracing.captures import place_of
from loopwright.solvers.codegen.plan import Plan

CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.POINTER(ctypes.c_double))


class PythonCalls:
    """The calls back into Python during one call of a kernel."""

    def __init__(self, plan: Plan) -> None:
        self._functions = plan.functions
        self._forms = list(plan.program.steps.values())
        self._called: set[int] = set()
        self._interruption: BaseException | None = None

    def serve(self, number: int, values: "ctypes._Pointer[ctypes.c_double]") -> None:
        """Call a step function on `values`, and put its results in their place."""
        form = self._forms[number]
        results = [np.nan] * max(form.size, 1)
        try:
            self._called.add(form.function)
            if self._interruption is None:
                arguments = nested_like(form.shape, np.array(values[: len(flatten(form.shape))]))
                with np.errstate(all="ignore"):
                    results = call_on_numbers(self._functions[form.function], arguments, form.size)
        except Exception:  # NaN fails this run; replaying it in plain Python shows the cause
            pass
        except BaseException as interruption:  # Ctrl-C cannot travel through the kernel
            self._interruption = interruption
        for index, result in enumerate(results):
            values[index] = result

    def report(self) -> None:
        """Once the kernel has returned, pass on an interruption, or say why it was slow."""
        if self._interruption is not None:
            raise self._interruption
        for function in self._called:
            warnings.warn(
                f"{place_of(self._functions[function])} is not one that Numba compiles, so it runs in Python, which is"
                " slow. Use arithmetic, `math` and `loopwright.ops` to make it fast.",
                RuntimeWarning,
                stacklevel=1,
            )
