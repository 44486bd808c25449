"""Try one step in each lane: choose its length and its method, judge it, and plan the next."""

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.adaptive.records import HUGE, SLACK, Lane, Mask, Status

from . import crossings, dead_times, dormand_prince, rosenbrock
from .batch import Batch
from .interpolation import SHARES, evaluate_inside
from .tolerance import measure_states

SAFETY, MOST_GROWTH, MOST_SHRINKING = 0.9, 10.0, 0.03
MOST_FORCED_STEPS = 4  # at the resolution of time: enough for a hidden jump, too few for a pole
MOST_ITERATIONS = 12
VOTES_TO_SWITCH = 5
ATTEMPTS_PER_CHECK, LEAST_PROGRESS = 16384.0, 1e-3  # of dt


def attempt(run: Batch) -> None:
    """Try a step in the active lanes. Where it is accepted, it is left pending."""
    s = run.solver
    dead_times.guess_inputs(run)
    _choose_length(run)
    _estimate_rounding(run)
    for _ in run.when(s.is_active & ~s.is_stiff):
        dormand_prince.step(run)
    for _ in run.when(s.is_active & s.is_stiff):
        rosenbrock.step(run)
    measure_states(run)
    s.mismatch, s.high = 0.0, 2.0
    for _ in run.when(run.has(r.MARGINS, r.DELAYS)):
        _probe(run)
    is_accepted = _judge(run)
    s.has_crossed = s.step < 0.0
    run.update(s, is_accepted, share=1.0)
    crossings.locate(run, is_accepted)
    is_accepted = is_accepted & s.is_active
    for _ in run.when(is_accepted & run.has(r.DELAYS)):
        dead_times.append(run, is_accepted)
    is_cut = is_accepted & (s.share < 1.0)
    run.update(s, is_cut, end=s.time + s.share * s.step, wish=s.step * run.where(s.share < 0.01, 0.25, 1.0))
    run.update(s, is_accepted & ~s.has_crossed & (s.step > 1e-9 * s.time), quick_events=0.0)
    is_due = s.end >= dead_times.next_event(run) * (1.0 - SLACK)
    s.is_event = s.is_event | (is_accepted & (s.has_crossed | is_due | s.frees_corners))
    s.is_pending, s.has_guess = s.is_pending | is_accepted, s.step < 0.0


def _shortest_step(run: Batch) -> Lane:
    return 4e-15 * run.solver.time + 1e-30 * run.solver.dt


def _choose_length(run: Batch) -> None:
    """A step never stops for the end of the run, so a run's numbers do not depend on how far it is taken."""
    s = run.solver
    # A step beyond a dead time takes several tries, and would not see a break that starts with it.
    may_overlap = ~s.follows_event & (s.wish > 6.0 * s.shortest_lag) & (s.overlap_ban <= 0.0)
    length = run.minimum(run.minimum(s.wish, s.longest_step), run.where(may_overlap, HUGE, s.shortest_lag))
    end = s.time + run.maximum(length, _shortest_step(run))
    for _ in run.when(s.is_cautious):  # the equations may have no value just beyond the last sample
        sample = run.apply("floor", end / s.dt) * s.dt
        s.end = run.where(s.is_cautious & (sample > s.time * (1.0 + SLACK)), sample, end)
    end, event = run.where(s.is_cautious, s.end, end), dead_times.next_event(run)
    s.end = run.where((end >= event * (1.0 - SLACK)) & (event > s.time), event, end)
    s.step = s.end - s.time


def _estimate_rounding(run: Batch) -> None:
    s = run.solver
    is_wanted = s.is_active & (s.wants_rounding | (run.apply("floor", 0.125 * s.attempts) == 0.125 * s.attempts))
    for _ in run.when(is_wanted):
        s.now = s.time
        for state in run.states():
            state.trial, state.speed = state.start, state.start_speed
        run.section(Control.ROUNDING)
        for state in run.states():
            run.update(state, is_wanted, noise=run.finite_or_zero(state.rounding))
        for margin in run.margins():
            run.update(margin, is_wanted, noise=run.finite_or_zero(margin.rounding))
        for delay in run.delays():
            run.update(delay, is_wanted, noise=run.finite_or_zero(delay.rounding))


def _probe(run: Batch) -> None:
    """Take the margins and the inputs of the dead times at the step's nodes."""
    s = run.solver
    for delay in run.delays():
        delay.is_ahead = s.step < 0.0
    for node, share in enumerate(SHARES):
        s.estimate = share
        run.call(evaluate_inside)
        s.taint = s.taint + s.health
        crossings.take_node(run, node)
        dead_times.take_node(run, node)
    dead_times.fit_inputs(run)
    crossings.scan(run)


def _judge(run: Batch) -> Mask:
    """Decide on the step, and set the next `wish`. Returns the lanes that accept it."""
    s = run.solver
    is_finite, is_shortest = s.taint == 0.0, s.step <= 1.5 * _shortest_step(run)
    has_converged = s.mismatch <= 1.0
    is_converging = (s.iterations < 2.0) | ((s.mismatch < 0.6 * s.last_mismatch) & (s.iterations < MOST_ITERATIONS))
    tries_again = is_finite & ~has_converged & is_converging & ~is_shortest
    is_good = is_finite & has_converged & (s.error <= 1.0)

    run.fail(is_shortest & ~is_finite & s.is_live, Status.NOT_FINITE, s.worst)
    is_forced = is_shortest & is_finite & ~is_good
    s.forced_steps = run.where(
        s.step > 100.0 * _shortest_step(run), 0.0, s.forced_steps + run.where(is_forced, 1.0, 0.0)
    )
    run.fail(s.forced_steps > MOST_FORCED_STEPS, Status.STEP_VANISHED, s.worst)
    _check_progress(run)

    growth = run.where(s.was_rejected | (s.iterations > 7.0), 1.0, run.where(s.iterations > 2.0, 1.5, MOST_GROWTH))
    order = run.where(s.was_rejected & (s.error > 1.0), 2.0, 5.0)  # a second rejection shows that the order is lost
    factor = run.maximum(SAFETY * run.apply("exp", -run.apply("log", s.error + 1e-30) / order), MOST_SHRINKING)
    wish = run.where(factor >= growth, run.maximum(s.wish, growth * s.step), factor * s.step)
    wish = run.where(is_finite & has_converged, wish, 0.3 * s.step)
    run.update(s, s.is_active & ~tries_again, wish=wish)
    has_diverged = is_finite & ~has_converged & ~tries_again
    s.overlap_ban = run.where(has_diverged & (s.step < 30.0 * s.shortest_lag), 64.0, s.overlap_ban - 1.0)
    s.iterations, s.last_mismatch = run.where(tries_again, s.iterations + 1.0, 0.0), s.mismatch
    s.was_rejected = s.wants_rounding = ~is_good & ~tries_again
    # A locked switch may have led beyond the range in which the equations have a value.
    s.is_live, s.is_cautious = s.is_live | ~is_finite, s.is_cautious | ~is_finite
    is_accepted = s.is_active & (is_good | is_forced)
    _choose_method(run, is_finite & ~tries_again, is_accepted)
    return is_accepted


def _check_progress(run: Batch) -> None:
    s = run.solver
    run.update(s, s.is_active, attempts=s.attempts + 1.0)
    is_due = s.is_active & (run.apply("floor", s.attempts / ATTEMPTS_PER_CHECK) == s.attempts / ATTEMPTS_PER_CHECK)
    for _ in run.when(is_due):
        is_slow = s.time - s.checked_time < run.minimum(LEAST_PROGRESS * s.dt, 0.01 * s.time)
        run.fail(is_due & is_slow, Status.CRAWLING, s.worst)
        run.update(s, is_due, checked_time=s.time)


def _choose_method(run: Batch, has_verdict: Mask, is_accepted: Mask) -> None:
    """Turn implicit once stability limits the steps, and back once an explicit step of that length would be stable."""
    s = run.solver
    is_for_change = (s.is_stiff & is_accepted & (s.stiffness < 0.5 * s.stiff_from)) | (
        ~s.is_stiff & (s.stiffness > s.stiff_from)
    )
    vote = run.where(is_for_change, run.where(s.stiffness > 100.0, 3.0, 1.0), -0.5)
    run.update(s, has_verdict, stiff_votes=run.maximum(s.stiff_votes + vote, 0.0))
    changes = s.is_active & (s.stiff_votes >= VOTES_TO_SWITCH)
    s.has_end_rate = ~s.is_stiff
    s.is_stiff = s.is_stiff ^ changes
    run.update(s, changes, stiff_votes=0.0)
