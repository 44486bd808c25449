"""The history of each dead time: a ring with a row for every step, which holds a polynomial of its input."""

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.adaptive.records import HUGE, NODES, DelayRecord, Lane, Mask

from .batch import Batch
from .interpolation import horner, listed

BEGINS, PER_STEP, LATEST_BREAK, POLYNOMIAL = range(4)
ROW_SIZE = POLYNOMIAL + NODES
REACH = 2.0  # a row itself spans −1 to 1


def _capacity(run: Batch) -> Lane:
    return run.number(run.setting(Control.HISTORY_ROWS))


def _place(run: Batch, delay: DelayRecord, row: Lane) -> Lane:
    """Each history is a ring, with a power of two of rows."""
    capacity = _capacity(run)
    return (delay.number * capacity + row - capacity * run.apply("floor", row * (1.0 / capacity))) * float(ROW_SIZE)


def load(run: Batch, delay: DelayRecord, row: Lane, field: int) -> Lane:
    """One field of a row."""
    return run.load_history(_place(run, delay, row), field)


def store_row(run: Batch, delay: DelayRecord, fields: list[Lane], mask: Mask) -> None:
    """Write the next row."""
    run.store_history(_place(run, delay, run.solver.rows), fields, mask)
    run.update(delay, mask, ends=run.minimum(delay.ends, fields[BEGINS]))  # if the loaded row was the last


def begin(run: Batch) -> None:
    """The first row is all the time before the run."""
    s, zero = run.solver, run.number(0.0)
    for number in run.range(0, run.count(r.DELAYS)):
        delay = run.record(r.DELAYS, DelayRecord, number)
        delay.number, delay.peak = run.number(number), abs(delay.initial)
        delay.passed, delay.latest_break, delay.upcoming = -HUGE, -HUGE, HUGE
        store_row(run, delay, [delay.passed, zero, delay.passed, delay.initial, *[zero] * (NODES - 1)], zero == 0.0)
    s.rows = 1.0


def _is_loaded(delay: DelayRecord) -> Mask:
    return ~((delay.sought < delay.begins) | (delay.sought >= delay.ends))


def _seek(run: Batch) -> None:
    """Load the row that holds at the time `sought` into the chosen delay."""
    for lane in run.one_by_one(~_is_loaded(run.chosen_delay())):
        _seek_in_lane(lane, lane.chosen_delay())


def _seek_in_lane(run: Batch, delay: DelayRecord) -> None:
    rows = run.solver.rows
    oldest = run.maximum(rows - _capacity(run), 0.0)
    delay.row = run.maximum(delay.row, oldest)
    for _ in run.whilst(lambda: (delay.row + 1.0 < rows) & (load(run, delay, delay.row + 1.0, BEGINS) <= delay.sought)):
        delay.row = delay.row + 1.0
    for _ in run.whilst(lambda: (delay.row > oldest) & (load(run, delay, delay.row, BEGINS) > delay.sought)):
        delay.row = delay.row - 1.0
    place = _place(run, delay, delay.row)
    delay.begins, delay.per_step = run.load_history(place, BEGINS), run.load_history(place, PER_STEP)
    delay.ends = run.where(delay.row + 1.0 < rows, load(run, delay, delay.row + 1.0, BEGINS), HUGE)
    for power in range(NODES):
        delay.polynomial[power] = run.load_history(place, POLYNOMIAL + power)


def row_at(run: Batch, delay: DelayRecord, moment: Lane) -> None:
    """Load the row that holds at a moment."""
    delay.sought = moment
    for _ in run.when(~_is_loaded(delay)):
        run.choose_delay(delay)
        run.call(_seek)


def value_at(run: Batch, delay: DelayRecord, moment: Lane) -> tuple[Lane, Lane]:
    """The value and the slope of the row that was loaded last. Far outside a row its polynomial means nothing."""
    z = 2.0 * (moment - delay.begins) * delay.per_step - 1.0
    value, slope = horner(listed(delay.polynomial), run.minimum(run.maximum(z, -REACH), REACH))
    return value, 2.0 * slope * delay.per_step


def is_full(run: Batch) -> Mask:
    """Whether one more row would overwrite one that is still needed."""
    s = run.solver
    second_oldest = s.rows - _capacity(run) + 1.0
    s.is_seeking = second_oldest < -HUGE
    for _ in run.when(second_oldest > 0.0):
        for delay in run.delays():
            is_needed = load(run, delay, run.maximum(second_oldest, 0.0), BEGINS) > s.time - 1.001 * delay.longest
            s.is_seeking = s.is_seeking | ((second_oldest > 0.0) & is_needed)
    return s.is_seeking
