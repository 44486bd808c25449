"""Find the first switching condition that a step crosses, and when."""

import functools

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.records import HUGE, NODES, Lane, Margin, Mask

from .batch import Batch
from .interpolation import SHARES, evaluate_inside, horner, listed, misfit, through_nodes
from .tolerance import blame

SCAN_POINTS = 32
MOST_ROUNDS = 100
MOST_QUICK_EVENTS = 60  # in a row, and two more for each margin


def _clear_of_noise(run: Batch, margin: Margin) -> Lane:
    """A margin that rounding alone cannot make negative. An infinite limit is far away."""
    return run.maximum(run.minimum(HUGE, margin.value + margin.noise), -HUGE)


def take_node(run: Batch, node: int) -> None:
    """Note the margins at one of the step's nodes."""
    for margin in run.margins():
        margin.nodes[node] = _clear_of_noise(run, margin)


def scan(run: Batch) -> None:
    """Set `high` to the first share of the step at which a margin may be negative, or to above 1.

    No state need depend on a margin, so one that its polynomial does not follow counts as an error of the step.
    """
    s = run.solver
    # A margin may have a jump or a pole of its own, as the slope of a root has; that must not stop the run.
    s.high, is_long = 2.0, s.step > run.where(s.is_live, s.dt, 1e-8 * s.time + 1e-12 * s.dt)
    for margin in run.margins():
        is_smooth = is_long & ~margin.is_ignored
        values = listed(margin.nodes)
        polynomial = through_nodes(values)
        swing, doubt = sum(map(abs, polynomial[2:]), abs(polynomial[1])), misfit(polynomial)
        room = run.maximum(polynomial[0] - swing, 0.0)
        run.update(margin, s.is_active & (abs(values[0]) < HUGE), peak=run.maximum(margin.peak, abs(values[0])))
        least = 1e-6 * s.tol * margin.peak + 1e-290
        allowed = 2e-4 * swing + 0.02 * room + 4.0 * margin.noise + least
        blame(run, margin, run.where(is_smooth, doubt / allowed, 0.0))
        margin.is_turning_back = (values[0] <= 1e3 * margin.noise) & (horner(polynomial, -1.0)[1] < 0.0)
        is_near = (polynomial[0] - swing < 4.0 * doubt) & ~margin.is_ignored
        for _ in run.when(is_near):
            for share, value in zip(SHARES, values, strict=True):
                run.update(s, is_near & (value < 0.0), high=run.minimum(s.high, share))
            _scan_between_nodes(run, polynomial, 4.0 * doubt - 2.0 * margin.noise, is_near & is_smooth)


def _scan_between_nodes(run: Batch, polynomial: list[Lane], least: Lane, is_near: Mask) -> None:
    """A margin may dip below 0 and come back. The step then ends at the bottom of the dip, if not before."""
    s, spacing = run.solver, 2.0 / SCAN_POINTS
    s.weight = horner(polynomial, -1.0)[1]
    for point in run.range(1, SCAN_POINTS + 1):
        z = run.number(point) * spacing - 1.0
        slope = horner(polynomial, z)[1]
        has_turned = is_near & (s.weight < 0.0) & (slope >= 0.0)
        for _ in run.when(has_turned):
            bottom = z - spacing * slope / (slope - s.weight)
            share, depth = 0.5 * (bottom + 1.0), horner(polynomial, bottom)[0]
            is_dip = has_turned & (depth < least) & ((depth < 0.0) | (point > 1)) & (share > 1e-3)
            run.update(s, is_dip, high=run.minimum(s.high, share))
        s.weight = slope


def _look(run: Batch) -> None:
    """At the share `estimate`: whether a margin is negative, and whether none is by more than rounding."""
    s = run.solver
    run.call(evaluate_inside)
    s.is_beyond, s.is_close = s.estimate < -1.0, s.estimate > -1.0
    for margin in run.margins():
        margin.value = run.where(margin.is_ignored, HUGE, _clear_of_noise(run, margin))
        s.is_beyond, s.is_close = s.is_beyond | (margin.value < 0.0), s.is_close & (margin.value >= -margin.noise)


def locate(run: Batch, is_accepted: Mask) -> None:
    """Cut an accepted step short, just beyond its first crossing. Sets `share` and `has_crossed`."""
    s = run.solver
    is_suspect = is_accepted & (s.high <= 1.0)
    for _ in run.when(is_suspect):
        s.estimate = run.minimum(s.high, 1.0)
        run.call(_look)
        s.has_crossed = is_suspect & s.is_beyond
        s.low = 0.0
        for share in SHARES[1:-1]:
            run.update(s, s.high > share, low=share)
        for margin in run.margins():
            margin.high, margin.low = margin.value, margin.nodes[0]
            for node in range(1, NODES - 1):
                run.update(margin, s.high > SHARES[node], low=margin.nodes[node])
        _narrow(run)
        run.update(s, is_suspect, share=s.high)
        _count_quick_events(run)


def _narrow(run: Batch) -> None:
    """The Illinois method on all margins at once, down to the resolution of time."""
    s = run.solver
    resolution = 4e-16 * (s.time / s.step + 1.0)
    s.is_searching, s.weight, s.last_side, s.rounds = s.has_crossed & ~s.is_close, 0.5, 0.0, 0.0

    def is_wide() -> Mask:
        return s.is_searching & (s.high - s.low > 2.0 * resolution) & (s.rounds < MOST_ROUNDS)

    for _ in run.whilst(is_wide):
        is_open, s.estimate = is_wide(), s.high
        for margin in run.margins():
            secant = s.low + (s.high - s.low) * margin.low / (margin.low - margin.high)
            run.update(s, margin.high < 0.0, estimate=run.minimum(s.estimate, secant))
        inside = run.maximum(run.minimum(s.estimate, s.high - resolution), s.low + resolution)
        s.estimate = run.where(s.rounds > 30.0, 0.5 * (s.low + s.high), inside)
        run.call(_look)
        moves_high, moves_low = is_open & s.is_beyond, is_open & ~s.is_beyond
        side = run.where(s.is_beyond, 1.0, -1.0)
        factor = run.where(is_open & (side == s.last_side), s.weight, 1.0)  # on the end that stays once more
        for margin in run.margins():
            margin.high = run.where(moves_high, margin.value, factor * margin.high)
            margin.low = run.where(moves_low, margin.value, factor * margin.low)
        run.update(s, moves_high, high=s.estimate)
        run.update(s, moves_low, low=s.estimate)
        s.weight, s.last_side, s.rounds = run.maximum(0.5 * factor, 1e-3), side, s.rounds + 1.0
        s.is_searching = is_open & ~(s.is_beyond & s.is_close)


def count_slight_crossings(run: Batch) -> None:
    """Count the steps in a row in which a margin is negative somewhere, and yet never far from 0."""
    s = run.solver
    for margin in run.margins():
        values = listed(margin.nodes)
        least, most = functools.reduce(run.minimum, values), functools.reduce(run.maximum, values)
        is_slight = (most - least <= run.maximum(100.0 * s.tol, 1e-6) * margin.peak) | (s.quick_events > 0.0)
        count = run.where(least < 0.0, run.minimum(margin.slight_crossings + 1.0, 8.0), margin.slight_crossings - 0.25)
        run.update(margin, s.is_accepted, slight_crossings=run.where(is_slight, run.maximum(count, 0.0), 0.0))


def _count_quick_events(run: Batch) -> None:
    """Chatter is a long row of events that each follow the last at once."""
    s = run.solver
    moment = s.time + s.high * s.step
    s.is_quick = moment - s.last_crossing <= 1e-9 * moment + 1e-14 * s.step
    for margin in run.margins():
        is_crossed = s.has_crossed & (margin.high < 0.0)
        s.is_quick = s.is_quick | (is_crossed & margin.is_turning_back & s.follows_event)
        run.update(s, is_crossed, worst=run.number(margin.base))
    count = run.where(s.is_quick, s.quick_events + 1.0, 0.0)
    run.update(s, s.has_crossed, last_crossing=moment, quick_events=count)
    most = MOST_QUICK_EVENTS + 2.0 * run.number(run.count(r.MARGINS))
    run.fail(s.has_crossed & (s.quick_events > most), r.Status.CHATTER, s.worst)
