"""The Rosenbrock method Rodas5P, of orders 5 and 4, for stiff runs.

It is from Steinebach (2023), Construction of Rosenbrock-Wanner method Rodas5P and numerical benchmarks within the Julia
Differential Equations package. Stage i solves

    (1/(γh) − J) k[i] = f(x + Σ a[i][j] k[j]) + Σ c[i][j] k[j]/h + d[i] h ∂f/∂t.
"""

from loopwright.solvers.adaptive.control import Control

from . import sparse_lu
from .batch import Batch, combined

GAMMA = 0.21193756319429014
TIMES = (0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0)
_SIXTH = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946)
A = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _SIXTH,
    (*_SIXTH, 1.0),
    (*_SIXTH, 1.0, 1.0),
)
C = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)  # fmt: skip
D = (GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0)
INTERPOLANT = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)  # fmt: skip
CHECKED_SHARE = 0.3


def step(run: Batch) -> None:
    """Try a step in the stiff lanes: set each state's `end`, `error` and `polynomial`, and the `stiffness`."""
    s = run.solver
    is_stiff, per_step = s.is_stiff, 1.0 / s.step
    s.now, s.shift = s.time, per_step / GAMMA
    for state in run.states():
        state.trial = state.start
    sparse_lu.factorise(run)
    s.stiffness = s.stiffness / GAMMA
    run.update(s, is_stiff, taint=0.0)
    for state in run.states():
        state.drift = s.step * run.finite_or_zero(state.drift)
        state.work = state.start_rate + D[0] * state.drift
    for stage in range(1, len(TIMES)):
        run.call(sparse_lu.solve)
        for state in run.states():
            state.stages[stage - 1] = state.work
            state.trial = state.start + combined(A[stage], state.stages)
        s.now = s.end if TIMES[stage] == 1.0 else s.time + TIMES[stage] * s.step
        _evaluate(run)
        for state in run.states():
            pushed = state.rate + D[stage] * state.drift if D[stage] else state.rate
            state.work = pushed + per_step * combined(C[stage], state.stages)
    run.call(sparse_lu.solve)
    for state in run.states():
        state.stages[7] = state.work
        change = combined((*A[-1], 1.0), state.stages)
        first, second, third = (combined(weights, state.stages) for weights in INTERPOLANT)
        for power, coefficient in enumerate((change + first, second - first, third - second, -third)):
            state.polynomial[power] = run.where(is_stiff, coefficient, state.polynomial[power])
        run.update(state, is_stiff, end=state.start + change)
        state.trial = state.start + combined([CHECKED_SHARE**power for power in range(1, 5)], state.polynomial)
    _check_interpolant(run)


def _evaluate(run: Batch) -> None:
    s = run.solver
    run.section(Control.EVALUATE)
    run.update(s, s.is_stiff, taint=s.taint + s.health)


def _check_interpolant(run: Batch) -> None:
    """A fast state is right at the end of a step of any length, but not in between. Its residual there tells."""
    s = run.solver
    s.now = s.time + CHECKED_SHARE * s.step
    _evaluate(run)
    weights = [GAMMA * power * CHECKED_SHARE ** (power - 1) for power in range(1, 5)]
    for state in run.states():
        state.work = state.rate - s.shift * combined(weights, state.polynomial)
    run.call(sparse_lu.solve)
    for state in run.states():
        run.update(state, s.is_stiff, error=abs(state.stages[7]) + abs(state.work))
