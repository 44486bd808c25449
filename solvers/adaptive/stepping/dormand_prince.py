"""The explicit pair of orders 5 and 4 of Dormand and Prince (1980), A family of embedded Runge-Kutta formulae.

The interpolant is that of Shampine (1986), Some practical Runge-Kutta formulas.
"""

from loopwright.solvers.adaptive.control import Control

from .batch import Batch, combined

TIMES = (0.0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
WEIGHTS = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
QUARTIC = (
    -12715105075 / 11282082432, 0.0, 87487479700 / 32700410799, -10690763975 / 1880347072,
    701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
)  # fmt: skip


def step(run: Batch) -> None:
    """Try a step in all lanes: set each state's `end`, `error` and `polynomial`, and the gaps that show stiffness."""
    s = run.solver
    s.taint = 0.0
    for stage in range(1, len(TIMES)):
        for state in run.states():
            state.stages[stage - 1] = state.start_rate if stage == 1 else state.rate
            if stage == len(TIMES) - 1:
                state.gap = state.trial
            state.trial = state.start + s.step * combined(WEIGHTS[stage], state.stages)
        s.now = s.end if TIMES[stage] == 1.0 else s.time + TIMES[stage] * s.step
        run.section(Control.EVALUATE)
        s.taint = s.taint + s.health
    for state in run.states():
        rates = [*(s.step * state.stages[i] for i in range(6)), s.step * state.rate]
        state.end, state.end_rate, state.error = state.trial, state.rate, combined(ERROR, rates)
        state.gap, state.rate_gap = state.trial - state.gap, rates[6] - rates[5]
        change, quartic = combined(WEIGHTS[-1], rates), combined(QUARTIC, rates)
        state.polynomial[0] = rates[0]
        state.polynomial[1] = 3.0 * change - 2.0 * rates[0] - rates[6] + quartic
        state.polynomial[2] = rates[0] + rates[6] - 2.0 * (change + quartic)
        state.polynomial[3] = quartic
