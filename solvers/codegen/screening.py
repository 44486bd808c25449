"""The cheap test that picks out the runs whose step may be too long. Only those are checked at half the step.

Each continuous state is judged against its own range. A method with an embedded solution sums the squares of its local
errors in every step. One without cannot afford that, and is judged by a log of the states in every 16th step.
Like Newton's method, this is written against `run`, for plain Python and kernels alike.
"""

from typing import NamedTuple

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.ops import Value
from loopwright.graph.system import nodes as n
from loopwright.graph.system.system import System
from loopwright.graph.tracing.expressions import Trace
from loopwright.graph.tracing.primitives import BOOLEAN
from loopwright.solvers.methods.method import Method

from .newton import INFINITY, Machine

LOG_STRIDE, LOG_ROWS = 16, 32
WINDOW = LOG_STRIDE * LOG_ROWS
"""The steps after which the log is full, and is summed up."""
AT_REST = 1e-2  # of the largest drift in a window: errors have died down with the motion
ROUNDING = 1e-9  # of a state's size: a smaller range is none


class Limits(NamedTuple):
    """What makes a run a suspect, as shares of a state's range. Each is reached before an error of 1 % is likely."""

    local_error: float = INFINITY
    bend: float = INFINITY
    drift: float = INFINITY


FIRST_ORDER = Limits(bend=0.12, drift=0.007)
LOCAL_ERROR = 0.008
SMOOTH_LOCAL_ERROR = 0.016  # for a method of high order, where no rate jumps inside a step
LOCAL_ERROR_WITH_DELAYS = 0.003  # the stages do not show the error of interpolating a dead time
LATE_SWITCH_BEND = 0.2


def is_continuous(trace: Trace | None) -> bool:
    """Whether a function has at most the corners of limits and selectors: each choice is between the two compared."""
    if trace is None:
        return False
    for one in trace.instructions:
        conditions = [x for x in one.operands if trace.instructions[x].kind is BOOLEAN]
        if one.name == "where" and set(trace.instructions[one.operands[0]].operands) == set(one.operands[1:]):
            continue
        if one.name in ("floor", "rint", "remainder", "where", "lookup") or conditions:
            return False
    return all(trace.instructions[result].kind is not BOOLEAN for result in trace.results)


def limits_for(system: System, method: Method, has_blurred_jump: bool) -> Limits:
    """Logic and resets that follow a moving signal are up to a step late, so any method is of first order there.

    So it is where a dead time blurs a jump on its way to something nonlinear.
    """
    if method.embedded_stage is None:
        return FIRST_ORDER
    nodes = system.nodes
    acting = reachable(system.derivatives, lambda i: [*nodes[i].feedthrough(), *nodes[i].dynamics()])
    integrating = {system.owners[i] for i in system.derivatives}  # such as a controller that holds its last output
    each_step = {i: one for i, one in system.updates.items() if one.period is None and i in acting}
    switches = [one.update for i, one in each_step.items() if one.logic or system.owners[i] in integrating]
    switches += [one.jump for one in system.derivatives.values() if one.jump is not None and one.is_reset]
    causes = reachable(switches, lambda i: nodes[i].feedthrough())
    is_late = (
        has_blurred_jump
        or bool(system.self_resetting)
        or system.clocks["t"] in causes
        or any(isinstance(nodes[i], n.State | n.DelayRead) for i in causes)
    )
    calls = [call for i, call in system.all_of(n.Call).items() if i in acting]
    is_smooth = method.order >= 4 and all(is_continuous(system.tracing(call).trace) for call in calls)
    local_error = LOCAL_ERROR_WITH_DELAYS if system.delays else SMOOTH_LOCAL_ERROR if is_smooth else LOCAL_ERROR
    return Limits(local_error, LATE_SWITCH_BEND if is_late else INFINITY)


class Motion(NamedTuple):
    """What the log has shown of one state."""

    low: Value
    high: Value
    last: Value
    change: Value = 0.0
    """From the entry before the last."""
    bend: Value = 0.0
    """The largest second difference."""
    window: Value = 0.0
    """Σ (change in a step)², in this window. Over range², it is the error that a first-order method gathers."""
    busiest_window: Value = 0.0
    drift: Value = 0.0
    """That sum since the state was last at rest."""
    most_drift: Value = 0.0

    def after(self, run: Machine, limits: Limits, x: Value, share: Value = 1.0) -> "Motion":
        """With one more entry, which is `share` of a stride after the last."""
        motion = self._replace(low=run.minimum(self.low, x), high=run.maximum(self.high, x), last=x)
        if limits.bend == INFINITY:
            return motion
        change = x - self.last
        bend = run.maximum(self.bend, abs(change - self.change * share))
        window = self.window + change * change * (1.0 / LOG_STRIDE / share)
        return motion._replace(change=change, bend=bend, window=window)

    def after_window(self, run: Machine) -> "Motion":
        drift, busiest = self.drift + self.window, run.maximum(self.busiest_window, self.window)
        kept = run.where(self.window > AT_REST * busiest, drift, 0.0)
        return self._replace(
            window=0.0, busiest_window=busiest, drift=kept, most_drift=run.maximum(self.most_drift, drift)
        )

    def suspicion(self, run: Machine, limits: Limits, squared_errors: Value) -> Value:
        """1 if a limit is exceeded, else 0. An overflow exceeds every limit."""
        span = run.maximum(self.high - self.low, ROUNDING * abs(self.high) + 1e-100)
        shares = squared_errors / (span * span), self.bend / span, self.after_window(run).most_drift / (span * span)
        found = 0.0
        for share, limit in zip(shares, (limits.local_error**2, limits.bend, limits.drift), strict=True):
            found = found if limit == INFINITY else run.where(share <= limit, found, 1.0)
        return found


class Screen(NamedTuple):
    """How a program's runs are screened."""

    limits: Limits
    late_starts: list[int]
    """The positions of the states that start from a signal. Their `x` slots mean nothing before the first step."""


NO_SCREEN = Screen(Limits(), [])
