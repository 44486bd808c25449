"""The split range procedure against the three papers of Reyes-Lúa and others (2019, 2019, 2020)."""

import math

import numpy as np
import pytest
from pytest import approx

from loopwright.blocks.errors import DiagramError
from loopwright.tuning import Settings, SplitInput, simc, split_range

# Table 1 of "Systematic design of split range controllers", out of order so that step S5 has work to do.
ROOM = {
    "EH": SplitInput(simc(8, 5, 1, tau_c=3), cost=2),
    "CW": SplitInput(simc(-10, 15, 3, tau_c=4), cost=1),
    "HW": SplitInput(simc(12, 10, 3, tau_c=3), cost=1),
    "AC": SplitInput(simc(-5, 8, 2, tau_c=2), cost=2),
}
MIXER = {
    "air": SplitInput(Settings(-74360, 2.83), hi=25800, rest="hi"),
    "methanol": SplitInput(Settings(10736, 1.26), lo=2940 - 588, hi=2940, rest="hi"),
}


def to_four_decimals(*values):
    return approx(list(values), abs=0.50001e-4)


def test_room_gives_tables_2_and_3():
    design = split_range(ROOM, ti=9.5)
    assert design.order == ("AC", "CW", "HW", "EH")
    assert [own.kc for own in design.settings.values()] == to_four_decimals(-0.4, -0.2143, 0.1389, 0.1563)
    assert [own.ti for own in design.settings.values()] == [8, 15, 10, 5]
    assert [design.kc, design.v_rest] == to_four_decimals(0.0482, 0.3451)
    assert list(design.alpha.values()) == to_four_decimals(-8.3067, -4.4500, 2.8843, 3.2448)
    assert list(design.delta_v.values()) == to_four_decimals(0.1204, 0.2247, 0.3467, 0.3082)
    assert list(design.u0.values()) == to_four_decimals(1.0, 1.5357, -0.9954, -2.2448)
    assert {**design} == {"kc": design.kc, "ti": 9.5}


def test_room_with_a_floor_gives_its_published_gain_and_rests_at_zero():
    inputs = {
        "AC": SplitInput(simc(-8, 2968, 0, tau_c=300), hi=4.5, cost=0.4),
        "HW": SplitInput(simc(2.5, 3058, 90, tau_c=300), hi=3, cost=0.8),
        "EH": SplitInput(simc(8, 2968, 0, tau_c=300), hi=4, cost=1.2),
    }
    design = split_range(inputs, ti="AC", v_rest=0)
    assert [design.kc, design.ti, design.v_max - design.v_min] == to_four_decimals(0.1277, 1200, 1)
    assert design.v_rest == design.ranges["AC"][0][1] == design.ranges["HW"][0][0] == 0


def test_mixer_gives_its_published_gain_and_slopes():
    design = split_range(MIXER, ti="air")
    assert design.order == ("methanol", "air")
    assert (design.kc, design.ti) == approx((2.49, 2.83), abs=0.005)
    assert design.alpha == approx({"air": -29874, "methanol": 4313}, abs=1.5)


def test_variable_bias_starts_an_input_from_its_present_value():
    design = split_range(MIXER)
    assert design.bias("methanol", 2995) + design.alpha["methanol"] * design.v_rest == approx(2995)
    room = split_range(ROOM)
    assert {name: room.bias(name, 0) for name in ROOM} == approx(room.u0)
    with pytest.raises(DiagramError, match="did you mean 'methanol'"):
        design.bias("metanol", 1)


def test_ventilation_works_at_both_ends():
    design = split_range(
        {
            "heating": SplitInput(Settings(1, 10)),
            "cooling": SplitInput(Settings(-1, 10)),
            "summer": SplitInput(Settings(1, 10), rest="hi", cost=1, drives="ventilation"),
            "winter": SplitInput(Settings(-1, 10), rest="hi", cost=1, drives="ventilation"),
        },
        v_range=(0, 100),
    )
    assert design.order == ("summer", "cooling", "heating", "winter")
    assert design.ranges == {
        "ventilation": [((0, 25), (0, 1)), ((75, 100), (1, 0))],
        "cooling": ((25, 50), (1, 0)),
        "heating": ((50, 75), (0, 1)),
    }


@pytest.mark.parametrize(
    ("options", "ti"), [({}, 15), ({"match": "fast"}, 5), ({"ti": "mean"}, 9.5), ({"ti": "HW"}, 10), ({"ti": 7}, 7)]
)
def test_choice_of_the_common_integral_time(options, ti):
    assert split_range(ROOM, **options).ti == ti


@pytest.mark.parametrize("match", ["slow", "fast"])
@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_any_inputs_tile_the_range_with_the_wanted_gains(count, match):
    rng = np.random.default_rng(count)
    inputs = {
        f"u{i}": SplitInput(
            Settings(rng.choice([-1, 1]) * rng.uniform(0.1, 9), rng.uniform(1, 20)),
            lo=rng.uniform(-5, 0),
            hi=rng.uniform(1, 5),
            rest=rng.choice(["lo", "hi"]),
            cost=rng.uniform(),
        )
        for i in range(count)
    }
    design = split_range(inputs, match=match, ti=6, v_range=(-1, 1))
    reached = -1
    for name, (v, u) in design.ranges.items():
        item, slope = inputs[name], (u[1] - u[0]) / (v[1] - v[0])
        assert v[0] == reached
        reached = v[1]
        assert slope * design.kc == approx(item.settings.kc * (1 if match == "slow" else 6 / item.settings.ti))
        assert design.u0[name] + design.alpha[name] * np.array(v) == approx(u)
        assert np.interp(design.v_rest, v, u) == getattr(item, item.rest)
    assert reached == 1


def test_inputs_of_equal_cost_are_used_in_the_order_given():
    inputs = {name: SplitInput(Settings(kc, 1)) for name, kc in {"a": -1, "b": -1, "c": 1, "d": 1}.items()}
    assert split_range(inputs).order == ("b", "a", "c", "d")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: split_range({}), "at least one input"),
        (lambda: split_range({"a": simc(1, 2, 3)}), "Give SplitInput"),
        (lambda: split_range(ROOM, ti="hw"), "did you mean 'HW'"),
        (lambda: split_range(ROOM, ti=0), "ti must be above 0"),
        (lambda: split_range(ROOM, match="quick"), "'slow'"),
        (lambda: split_range(ROOM, match="fast", ti=math.inf), "must be finite"),
        (lambda: split_range(ROOM, v_range=(1, 1)), "below its high end"),
        (lambda: split_range(ROOM, v_range=100), "a pair"),
        (lambda: split_range(ROOM, v_rest=math.nan), "v_rest"),
        (lambda: split_range({name: SplitInput(Settings(1, 1), drives="fan") for name in "ab"}), "'fan' would jump"),
        (lambda: SplitInput(simc(1, 5, 1, tau2=2)), "PI settings"),
        (lambda: SplitInput(Settings(1, 1), hi=math.inf), "finite"),
        (lambda: SplitInput(Settings(1, 1), rest=0), "'lo' or 'hi'"),
        (lambda: SplitInput(Settings(1, 1), cost=math.nan), "cost"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(DiagramError, match=message):
        call()
