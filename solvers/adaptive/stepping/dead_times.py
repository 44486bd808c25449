"""Read and extend the histories of the dead times.

A *break* is a time at which an input was not smooth. Steps end where one comes out of its dead time, so jumps and
corners stay sharp through any chain.
"""

from loopwright.solvers.adaptive.records import HUGE, NODES, SLACK, DelayRecord, Lane, Mask

from .batch import Batch
from .history import BEGINS, LATEST_BREAK, PER_STEP, load, row_at, store_row, value_at
from .interpolation import SHARES, horner, listed, misfit, through_nodes
from .tolerance import allowed_error, blame

LOOK_AHEAD = 0.1  # how far two rows are compared beyond their joint, as a share of the shorter one
MOST_ROWS_UNCHECKED = 2.5  # a step this many times as long as a row still sees all that happens in it


def _pass_breaks(run: Batch, delay: DelayRecord, moment: Lane) -> None:
    """At an event, find the breaks on either side of the moment that is read."""
    s = run.solver
    has_moved = s.is_settling & ((moment >= delay.upcoming) | (moment < delay.passed))
    for _ in run.when(has_moved):
        row_at(run, delay, moment)
        run.update(delay, has_moved, passed=load(run, delay, delay.row, LATEST_BREAK), upcoming=HUGE)
        s.cursor = delay.row + 1.0

        def is_open(has_moved: Mask = has_moved) -> Mask:
            return has_moved & (s.cursor < s.rows) & (delay.upcoming >= HUGE) & (delay.latest_break > delay.passed)

        for _ in run.whilst(is_open):
            found = load(run, delay, s.cursor, LATEST_BREAK)
            run.update(delay, is_open() & (found > delay.passed), upcoming=found)
            s.cursor = s.cursor + 1.0


def _between_breaks(run: Batch, delay: DelayRecord, moment: Lane) -> Lane:
    return run.maximum(run.minimum(moment, delay.upcoming * (1.0 - 4e-16) - 1e-300), delay.passed)


def read(run: Batch) -> None:
    """Set the chosen delay's `value` and `slope`. Beyond a break that it has not passed, it goes on smoothly."""
    s, delay = run.solver, run.chosen_delay()
    moment = s.now - delay.lag
    _pass_breaks(run, delay, moment + SLACK * s.now)
    row_at(run, delay, _between_breaks(run, delay, moment))
    delay.value, delay.slope = value_at(run, delay, moment)
    is_ahead = s.has_guess & (moment > s.time + 1e-9 * s.step + SLACK * s.time) & (delay.lag > 0.0)
    for _ in run.when(is_ahead):
        value, slope = horner(listed(delay.guess), 2.0 * (moment - s.time) / s.step - 1.0)
        run.update(delay, is_ahead, value=value, slope=2.0 * slope / s.step)
        delay.is_ahead = delay.is_ahead | is_ahead


def guess_inputs(run: Batch) -> None:
    """A step that is longer than a dead time reads its own input: at first a constant, then what the last try gave."""
    s = run.solver
    s.has_guess = s.is_active
    for delay in run.delays():
        for power in range(NODES):
            delay.guess[power] = run.where(s.iterations > 0.0, delay.fit[power], 0.0 if power else delay.start_input)


def _allowed(run: Batch, delay: DelayRecord) -> Lane:
    size = run.maximum(abs(delay.nodes[0]), abs(delay.nodes[NODES - 1]))
    return allowed_error(run, size, delay.peak) + 4.0 * delay.noise


def take_node(run: Batch, node: int) -> None:
    """Note each input at one of the step's nodes, and the stretch of history that the step reads."""
    for delay in run.delays():
        moment = run.solver.now - delay.lag
        delay.nodes[node] = delay.input
        delay.earliest = run.minimum(delay.earliest, moment) if node else moment
        delay.latest = run.maximum(delay.latest, moment) if node else moment


def _check_short_rows(run: Batch, delay: DelayRecord) -> None:
    """What was quick when it went in must not slip between the stages of a long step when it comes out."""
    s = run.solver
    first, last = (_between_breaks(run, delay, run.minimum(x, s.time)) for x in (delay.earliest, delay.latest))
    row_at(run, delay, first)
    first_row, span = delay.row, last - first

    def is_inside() -> Mask:
        return s.is_active & (s.cursor < s.rows) & (load(run, delay, s.cursor, BEGINS) < last)

    s.cursor, s.has_short_row = first_row, span < 0.0
    for _ in run.whilst(is_inside):
        is_short = load(run, delay, s.cursor, PER_STEP) * span > MOST_ROWS_UNCHECKED
        s.cursor, s.has_short_row = s.cursor + 1.0, s.has_short_row | (is_inside() & is_short)
    for _ in run.when(s.has_short_row):
        values = []
        for share in SHARES:
            row_at(run, delay, run.minimum(first + share * span, last))
            values.append(value_at(run, delay, first + share * span)[0])
        smooth, s.cursor = through_nodes(values), first_row + 1.0
        allowed = (
            5.0 * allowed_error(run, run.maximum(abs(values[0]), abs(values[-1])), delay.peak) + 30.0 * delay.noise
        )
        for _ in run.whilst(is_inside):
            is_checked = is_inside() & s.has_short_row
            moment = run.where(is_checked, load(run, delay, s.cursor, BEGINS), delay.begins)
            row_at(run, delay, moment)
            gap = abs(value_at(run, delay, moment)[0] - horner(smooth, 2.0 * (moment - first) / span - 1.0)[0])
            blame(run, delay, run.where(is_checked, gap / allowed, 0.0))
            s.cursor = s.cursor + 1.0


def fit_inputs(run: Batch) -> None:
    """Add each polynomial's misfit to the step's error, and set `mismatch`, its distance from the guess."""
    s = run.solver
    s.mismatch = 0.0
    for delay in run.delays():
        values = listed(delay.nodes)
        polynomial, allowed = through_nodes(values), _allowed(run, delay)
        for power, coefficient in enumerate(polynomial):
            delay.fit[power] = coefficient
        blame(run, delay, misfit(polynomial) / allowed)
        _check_short_rows(run, delay)
        for _ in run.when(delay.is_ahead):
            for share, value in zip(SHARES, values, strict=True):
                distance = abs(value - horner(listed(delay.guess), 2.0 * share - 1.0)[0]) / allowed
                run.update(s, delay.is_ahead, mismatch=run.maximum(s.mismatch, distance))


def append(run: Batch, is_accepted: Mask) -> None:
    """Keep the polynomials of an accepted step. After an event, one that parts from the last begins with a break."""
    s = run.solver
    for delay in run.delays():
        fit = listed(delay.fit)
        for _ in run.when(is_accepted & s.follows_event):
            row_at(run, delay, s.time)
            ahead = LOOK_AHEAD / run.maximum(delay.per_step, 1.0 / s.step)
            earlier = [value_at(run, delay, s.time + x)[0] for x in (0.0, ahead)]
            later = [horner(fit, 2.0 * x / s.step - 1.0)[0] for x in (0.0, ahead)]
            gap = run.maximum(abs(later[0] - earlier[0]), abs(later[1] - earlier[1]))
            # A corner hardly shows in a short row, but the step that reads it may be as long as the dead time.
            reach = run.minimum(10.0 * ahead / delay.longest, 1.0)
            least = 2.0 * _allowed(run, delay) * reach * reach + 30.0 * delay.noise + 1e-13 * abs(later[0])
            is_break = is_accepted & s.follows_event & (gap > least)
            run.update(delay, is_break, latest_break=s.time, upcoming=run.minimum(delay.upcoming, s.time))
            s.wants_rounding = s.wants_rounding | is_break  # the margin to it has just become finite
        store_row(run, delay, [s.time, 1.0 / s.step, delay.latest_break, *fit], is_accepted)
    run.update(s, is_accepted, rows=s.rows + 1.0)


def next_event(run: Batch) -> Lane:
    """The time of the next time event, or of the next break to come out of a fixed dead time."""
    s = run.solver
    s.cursor = s.scheduled
    for delay in run.delays():
        run.update(s, delay.is_fixed, cursor=run.minimum(s.cursor, delay.upcoming + delay.longest))
    return s.cursor
