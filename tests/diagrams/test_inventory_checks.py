"""The checks of the inventory cases notice a broken controller or plant."""

import pytest

import loopwright as lw
from loopwright import blocks as b

GAIN_OF_10 = ("_tanks.py", "sign * 5 * MOST", "sign * 10 * MOST")
HALF_TI = ("_tanks.py", "5 * VOLUME / MOST", "2.5 * VOLUME / MOST")
HALF_TT = ("_tanks.py", "MOST, u0=u0)", "MOST, u0=u0, tt=25)")


@pytest.mark.parametrize(
    ("name", "edit", "label"),
    [
        ("five_and_five", GAIN_OF_10, "τc / τ"),
        ("recycle_adjustable", GAIN_OF_10, "Product and recycle: highest level"),
        ("fig36_bidirectional", GAIN_OF_10, "Bottleneck at F1: highest level"),
        ("split_adjustable", HALF_TI, "Main stream limits: highest level"),
        ("mixing_junction", HALF_TT, "Outflow limits: levels against SciPy"),
        ("mixing_junction", ("_tanks.py", "90.0, 80.0", "95.0, 80.0"), "Main stream closed: highest level"),
        ("fig13_bottleneck", ("fig13_bottleneck.py", "90.0, 10.0", "90.0, 20.0"), "F2 is half-way down"),
        ("fig38_on_off_filter", ("fig38_on_off_filter.py", "90.0, 50.0", "90.0, 25.0"), "the filter's cycle"),
        ("ethyl_benzene", ("_ethyl_benzene.py", "2.778e7 * HOUR", "2 * 2.778e7 * HOUR"), "Recycled benzene"),
        ("ethyl_benzene", ("_ethyl_benzene.py", "1000 * HOUR", "2000 * HOUR"), "the ratio that holds DEB"),
    ],
)
def test_a_changed_setting_is_noticed(missed, name, edit, label):
    file, old, new = edit
    assert any(label in one for one in missed(f"inventory.{name}", edit=(f"inventory/{file}", old, new)))


@pytest.mark.parametrize(
    ("name", "cut", "label"),
    [
        ("fig36_bidirectional", "z.u2.L", "Bottleneck at F1: levels against SciPy"),
        ("fig36_bidirectional", "z.u2.H", "No idle controller winds up"),
        ("fig38_on_off_filter", "product.L", "Filter limits again: no vessel runs dry or overflows"),
    ],
)
def test_a_cut_tracking_wire_is_noticed(missed, name, cut, label):
    assert label in " ".join(missed(f"inventory.{name}", cut=cut))


@pytest.mark.parametrize(("controlled", "kept", "reported"), [(2, 1, []), (1, 1, ["T1", "T2"]), (2, 0.9, ["T2"])])
def test_check_lets_one_tank_of_a_closed_ring_go_free(controlled, kept, reported):
    d = lw.Diagram("ring", t_end=10, dt=0.1)
    for i in range(3):
        inflow = d[f"T{(i - 1) % 3}.outflow"]
        demand = b.PI(-0.05, 50, lo=0, u0=0.5)(sp=50, pv=d[f"T{i}"]) if i < controlled else 0.5
        d[f"T{i}"] = b.Tank(10)(inflow if kept == 1 else kept * inflow, demand)
    assert sorted(one.block for one in lw.check(d) if one.kind == "inventory") == reported
