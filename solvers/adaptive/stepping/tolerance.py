"""How large an error may be, and how large that of a step is."""

from loopwright.solvers.adaptive.records import HUGE, Lane, SlotRecord

from .batch import Batch

LEAST_SHARE_OF_PEAK = 1e-20  # a value that has died away need not be followed for ever
LEAST_SIZE = 1e-18  # and one that starts from 0 has no size yet


def allowed_error(run: Batch, size: Lane, peak: Lane) -> Lane:
    """For a value of this size, which has been as large as `peak`."""
    s = run.solver
    unborn = LEAST_SIZE * run.minimum(s.largest, 1.0)
    least = run.where(peak > unborn, LEAST_SHARE_OF_PEAK * peak, unborn) + 1e-290
    return s.tol * run.maximum(size, least) + s.atol


def blame(run: Batch, record: SlotRecord, ratio: Lane) -> None:
    """Count one error, as a multiple of what is allowed, towards that of the step."""
    s = run.solver
    run.update(s, ~(ratio <= s.error) & (s.taint == 0.0), error=ratio, worst=run.number(record.base))
    s.taint = s.taint + 0.0 * ratio


def measure_states(run: Batch) -> None:
    """Set the step's `error` from the states, and for explicit lanes `stiffness`, from the last two stages."""
    s = run.solver
    s.error, s.gap, s.rate_gap = 0.0, 0.0, 0.0
    # Close to a pole all is rounding, and that must not excuse a step across it.
    most_noise = run.where(s.step < 1e-10 * s.time, 1e-9 * s.largest + 1e-18, HUGE)
    for state in run.states():
        size = run.maximum(abs(state.start), abs(state.end))
        # Rounding in a rate adds up over the step, or over the state's time constant if that is shorter.
        memory = run.where(s.is_stiff, run.minimum(s.step, 5.0 * abs(state.per_pivot)), s.step)
        weight = 1.0 / (allowed_error(run, size, state.peak) + run.minimum(memory * state.noise, most_noise))
        blame(run, state, abs(state.error) * weight + 0.0 * state.end)
        s.gap = run.maximum(s.gap, abs(state.gap) * weight)
        s.rate_gap = run.maximum(s.rate_gap, abs(state.rate_gap) * weight)
    run.update(s, ~s.is_stiff, stiffness=s.rate_gap / (s.gap + 1e-290))
    # An implicit step that is long beside an unstable mode would damp it.
    run.update(s, s.is_stiff & (s.determinant < 0.0), error=run.maximum(s.error, 10.0))
