"""The balances of one well-mixed vessel, as parts of a block's definition."""

from collections.abc import Sequence

from loopwright.blocks.core.events import has_events, thin_share
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number
from loopwright.blocks.core.terms import Term, bind, minus, plus, times, weighted_sum
from loopwright.blocks.ops import Value, clip, maximum, minimum, where


def share_of(part: Value, whole: Value) -> Value:
    """part / whole, and 0 unless the whole is above 0."""
    return where(whole > 0.0, part / where(whole > 0.0, whole, 1.0), 0.0)


def available(demand: Value, most: Value) -> Value:
    """The demand, limited to 0…most."""
    return maximum(minimum(demand, most), 0.0)


def _accumulation(inflow: Value, outflow: Value, holdup: Value, size: Value, per_step: Value) -> Value:
    return minimum(inflow - outflow, (size - holdup) * per_step)


def _accumulation_until_full(inflow: Value, outflow: Value, holdup: Value, size: Value) -> Value:
    return where(holdup >= size, minimum(inflow - outflow, 0.0), inflow - outflow)


def _from_heel(demand: Value, holdup: Value, per_heel: Value) -> Value:
    return maximum(demand, 0.0) * clip(holdup * per_heel, 0.0, 1.0)


def delivered(m: Model, demand: Term, holdup: Term, size: Number) -> Term:
    """What a vessel can deliver: no more in a step than it holds, or else less and less from its last thin layer."""
    if has_events(m):
        return bind(_from_heel, demand, holdup, 1 / (thin_share(m) * size))
    return bind(available, demand, bind(times, holdup, 1 / m.dt))


def require_content(m: Model, inflow: Term, holdup: Term) -> None:
    """Fail the run once a negative inflow has taken more than there was."""
    is_overdrawn = bind(lambda inflow, holdup: (inflow < 0.0) & (holdup < 0.0), inflow, holdup)
    m.fail_if(is_overdrawn, "a negative inflow has taken more than it held. Keep the inflow at 0 or more")


def define_flows(m: Model, vessel: str, size: Number, holdup: Term, inflow: Term, demand: Term) -> Term:
    """Define `<vessel>.level` in %, and the `.outflow` and `.overflow` that keep the holdup within 0…size.

    The outflow has no feedthrough from the inflow, so a recycle makes no algebraic loop.
    `.kept` is the holdup's rate. Returns the term for all that leaves.
    """
    m.let(f"{vessel}.level", bind(times, 100 / size, holdup))
    outflow = m.let(f"{vessel}.outflow", delivered(m, demand, holdup, size))
    balance = inflow, outflow, holdup, size
    rate = bind(_accumulation_until_full, *balance) if has_events(m) else bind(_accumulation, *balance, 1 / m.dt)
    kept = m.let(f"{vessel}.kept", rate)
    overflow = m.let(f"{vessel}.overflow", bind(minus, bind(minus, inflow, outflow), kept))
    return m.let(f"{vessel}.leaving", bind(plus, outflow, overflow))


def define_mixture(
    m: Model,
    vessel: str,
    size: Number,
    level0: Number,
    volumes: Sequence[Number],
    start: Sequence[Number],
    fed: Sequence[Term],
    *,
    demand: Term,
    formed: Sequence[Term] | None = None,
) -> None:
    """Define a vessel's flows and `.holdup`, and for component i its `.amount.i`, `.concentration.i` and `.flow.i`.

    For each component, `volumes` is the volume of one unit, and `start` its proportion at the start.
    """
    total = sum(each * part for each, part in zip(volumes, start, strict=True))
    m.require(total > 0, f"the {vessel} must start with something in it")
    amounts = [f"{vessel}.amount.{i}" for i in range(len(volumes))]
    gains = fed if formed is None else [bind(plus, *pair) for pair in zip(fed, formed, strict=True)]
    holdup = m.let(f"{vessel}.holdup", weighted_sum(zip(volumes, amounts, strict=True)))
    leaving = define_flows(m, vessel, size, holdup, weighted_sum(zip(volumes, gains, strict=True)), demand)
    per_holdup = m.let(f"{vessel}.per_holdup", bind(share_of, 1.0, holdup))
    for i, amount in enumerate(amounts):
        concentration = m.let(f"{vessel}.concentration.{i}", bind(times, amount, per_holdup))
        m.let(f"{vessel}.flow.{i}", bind(times, concentration, f"{vessel}.outflow"))
        rate = bind(minus, fed[i], bind(times, concentration, leaving))
        require_content(m, fed[i], amount)
        m.state(amount, start[i] / total * size * level0 / 100, rate if formed is None else bind(plus, rate, formed[i]))
