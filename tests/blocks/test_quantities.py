"""Nothing is cast to a float in silence: a duration is converted to the diagram's unit, and the rest is refused."""

from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import loopwright as lw
from loopwright import blocks as b


class Quantity(np.ndarray):
    """An array that carries a unit, as astropy's and unyt's do."""

    unit = "min"


class Table(lw.Block):
    entries: object

    def define(self, m):
        m.output("y", lw.bind(lw.ops.lookup, m.table(self.entries), "u"))


def holding(signal, time_unit="min"):
    d = lw.Diagram("units", t_end=4, dt=0.5, time_unit=time_unit)
    d["y"] = signal(d)
    return d


def final(signal, **options):
    return lw.simulate(holding(signal, **options), jit=False)["y"][-1]


def swept(values, **options):
    return lw.sweep(holding(lambda d: b.Gain(1)(1)), {"y.k": values}, jit=False, **options)["y"]


# Each gives back the number that it is given.
PARAMETERS = {
    "block": lambda x: final(lambda d: b.Gain(x)(1)),
    "param": lambda x: final(lambda d: d.param("p", x)),
    "params=": lambda x: lw.simulate(holding(lambda d: b.Gain(1)(1)), params={"y.k": x}, jit=False)["y"][0],
    "list": lambda x: final(lambda d: b.Sum([x])(1)),
    "series": lambda x: final(lambda d: b.TimeSeries([0, x], [0, 0]) + b.TimeSeries([0, 1], [0, x])),
    "dict": lambda x: final(lambda d: b.Steps(0, {1: x})),
    "state": lambda x: final(lambda d: b.ODE(lambda a: 0.0, {"a": x})()),
    "sweep": lambda x: swept([1, x])[1],
    "sweep's constant": lambda x: swept(x, runs=2)[1],
    "grid": lambda x: swept(lw.grid({"y.k": [x, x]})["y.k"])[1],
    "at": lambda x: lw.simulate(holding(lambda d: b.Time()), jit=False).at(x)["y"],
}
OTHER_PLACES = {
    "signal": lambda x: final(lambda d: x),
    "input": lambda x: final(lambda d: b.Gain(1)(x)),
    "operand": lambda x: final(lambda d: b.Time() > x),
    "ufunc": lambda x: final(lambda d: np.maximum(d.param("p", 1), x)),
    "table": lambda x: final(lambda d: Table([1.0, x])(1)),
    "runs": lambda x: swept(1, runs=x),
    "percentile": lambda x: swept([1, 2], bands="y", percentiles=[x]),
    "design rule": lambda x: lw.tuning.simc(k=1, tau=x, theta=1),
}
TWO_MINUTES = [timedelta(minutes=2), pd.Timedelta("2min"), np.timedelta64(2, "m"), np.timedelta64(120 * 10**9, "ns")]
UNUSABLE = {
    "huge": (10**5000, "too large"),
    "fraction": (Fraction(-(10**400), 3), "too large"),
    "date": (np.datetime64("2025-03-14", "ns"), "date"),
    "datetime": (datetime(2025, 3, 14), "date"),
    "masked": (np.ma.masked, "masked"),
    "quantity": (np.array(2.0).view(Quantity), "has a unit"),
}


@pytest.mark.parametrize("place", PARAMETERS)
def test_a_duration_is_converted(place):
    assert [PARAMETERS[place](duration) for duration in TWO_MINUTES] == [2] * 4


@pytest.mark.parametrize("place", OTHER_PLACES)
def test_a_duration_is_refused_where_no_unit_is_known(place):
    for duration in TWO_MINUTES:
        with pytest.raises(lw.DiagramError, match=r"duration|whole number"):
            OTHER_PLACES[place](duration)


@pytest.mark.parametrize(("unit", "number"), [("s", 5400), ("minutes", 90), ("h", 1.5), ("d", 1 / 16), ("ms", 5.4e6)])
def test_each_unit_of_time(unit, number):
    assert final(lambda d: d.param("p", timedelta(minutes=90)), time_unit=unit) == number


@pytest.mark.parametrize("unit", ["", "m", "years", "100 s"])
def test_an_uncertain_unit_of_time_is_asked_for(unit):
    with pytest.raises(lw.DiagramError, match="time_unit"):
        final(lambda d: b.Delay(timedelta(minutes=1))(1), time_unit=unit)


@pytest.mark.parametrize("wrap", [lambda x: x, pd.Series, np.array, list, lambda x: x.to_pytimedelta()])
def test_arrays_of_durations(wrap):
    times = wrap(pd.to_timedelta([60, 480], unit="s"))
    assert list(swept(times)) == [1, 8]
    assert final(lambda d: b.TimeSeries(times, [1, 8])) == pytest.approx(4)
    for changes in (dict(zip(times, [1, 5], strict=True)), pd.Series([1, 5], times)):
        assert final(lambda d, changes=changes: b.Integrator()(b.Steps(0, changes))) == pytest.approx(3)


@pytest.mark.parametrize("place", [*PARAMETERS, *OTHER_PLACES])
def test_what_only_looks_like_a_number_is_refused(place):
    for thing, cause in UNUSABLE.values():
        with pytest.raises(lw.DiagramError, match=cause):
            (PARAMETERS | OTHER_PLACES)[place](thing)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ma.array([1.0, 2.0], mask=[0, 1]), "masked"),
        (pd.date_range("2025-03-14", periods=2), "date"),
        (pd.date_range("2025-03-14", periods=2, tz="UTC"), "date"),
        (np.array([1.0, 2.0]).view(Quantity), "has a unit"),
        (np.array([1, 2 + 1j]), r"complex|0j"),
        (np.array(["1", "2 m"]), "number"),
        (pd.Series(["1", "two"]), "number"),
        (np.array([1, 2], "timedelta64[M]"), "duration"),
    ],
)
def test_such_an_array_is_refused(values, cause):
    for job in (
        lambda: swept(values),
        lambda: swept(lw.grid({"y.k": values})["y.k"]),
        lambda: final(lambda d: b.TimeSeries([0, 1], values)),
        lambda: final(lambda d: b.Lookup(values, [0, 1])(1)),
        lambda: final(lambda d: b.Sum(values)(1, 1)),
        lambda: final(lambda d: b.TransferFunction([1], values)(1)),
        lambda: final(lambda d: Table(values)(1)),
    ):
        with pytest.raises(lw.DiagramError, match=cause):
            job()


def test_a_complex_start_is_refused():
    with pytest.raises(lw.DiagramError, match="real"):
        PARAMETERS["state"](np.complex128(2 + 1j))


def test_plain_numbers_in_any_wrapping_are_taken():
    for values in (np.ma.array([1, 2]), [Decimal(1), Fraction(2)], pd.Series([1, 2], ["unit", "units"]), range(1, 3)):
        assert list(swept(values)) == [1, 2]
    assert final(lambda d: b.TimeSeries([0, 1], np.ma.array([1, 2]))) == 2


def test_a_users_option_reaches_its_block_as_it_is():
    class Since(lw.Block):
        day: datetime
        readings: np.ndarray
        inputs = ()

        def define(self, m):
            m.output("y", self.day.year + float(self.readings.mean()))

    assert final(lambda d: Since(datetime(2025, 3, 14), np.ma.array([1, -999], mask=[0, 1]))()) == 2026


def test_numbers_that_were_read_as_text_can_be_swept():
    d = lw.Diagram("gain", t_end=1, dt=1)
    d["y"] = b.Gain(1)(1)
    assert list(lw.sweep(d, {"y.k": ["1.5", "2"]})["y"]) == [1.5, 2]
