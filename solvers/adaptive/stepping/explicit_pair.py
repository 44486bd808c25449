"""The explicit pair of orders 5 and 4, with its interpolant, for runs that are not stiff.

It is from Tsitouras (2011), Runge-Kutta pairs of order 5(4) satisfying only the first column simplifying assumption.
"""

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.adaptive.records import SLACK

from .batch import Batch, combined

TIMES = (0.0, 0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0)
WEIGHTS = (
    (),
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774),
)
# These weigh the later rates less the first, so that a constant rate gives no error and a straight line.
ERROR = (-0.0008164344596567469, 0.007880878010261995, -0.1447110071732629, 0.5823571654525552,
         -0.45808210592918697, 1 / 66)  # fmt: skip
INTERPOLANT = (
    (0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104, -27.896526289197286, 1.5),
    (-0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664, 65.09189467479366, -4.0),
    (0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928, -34.87065786149661, 2.5),
)


def step(run: Batch) -> None:
    """Try a step in all lanes: set each state's `end`, `error` and `polynomial`, and the gaps that show stiffness."""
    s = run.solver
    length, taint = s.step, run.number(0.0)
    for stage in range(1, len(TIMES)):
        for state in run.states():
            rates = [state.start_rate, *(state.stages[i] for i in range(1, stage - 1)), *[state.rate] * (stage > 1)]
            if stage > 1:
                state.stages[stage - 1] = rates[-1]
            if stage == len(TIMES) - 1:
                state.gap = state.trial
            state.trial = state.start + length * combined(WEIGHTS[stage], rates)
        s.now = s.end if TIMES[stage] == 1.0 else s.time + TIMES[stage] * length
        run.section(Control.EVALUATE)
        taint = taint + s.health
    s.taint = taint
    for state in run.states():
        state.end, state.end_rate, state.error = state.trial, state.rate, length * combined(ERROR, _changes(state))
        state.gap, state.rate_gap = state.trial - state.gap, length * (state.rate - state.stages[5])
    for _ in run.when(run.has(r.MARGINS, r.DELAYS) | (s.is_active & (s.next_sample * s.dt <= s.end * (1.0 + SLACK)))):
        for state in run.states():
            changes = _changes(state)
            state.polynomial[0] = length * state.start_rate
            for power, weights in enumerate(INTERPOLANT, 1):
                state.polynomial[power] = length * combined(weights, changes)


def _changes(state: r.StateRecord) -> list[r.Lane]:
    first = state.start_rate
    return [*(state.stages[i] - first for i in range(1, 6)), state.rate - first]
