import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.structures import cross_limiting


def burner(limits, **trim):
    d = lw.Diagram("burner", t_end=400, dt=0.05)
    d["demand"] = b.Steps(1, {5: 3, 12: 0.5, 14: 2, 30: 1.5})
    d["limits"] = limits(demand=d["demand"], fuel=d["fuel"], air=d["air"], **trim)
    d["fuel"] = b.FOPTD(1, 2, u0=1, y0=1)(d["limits.fuel_sp"])
    d["air"] = b.FOPTD(1, 2, u0=10, y0=10)(d["limits.air_sp"])
    return d


def test_air_is_never_short_whichever_loop_is_faster():
    fuel, air = np.random.default_rng(2).uniform(0.5, 10, (2, 50))
    runs = lw.sweep(burner(cross_limiting(0.1)), {"fuel.tau": fuel, "air.tau": air}, trace=["fuel", "air"])
    assert (0.1 * runs.traces["air"] - runs.traces["fuel"]).min() > -1e-12
    assert runs.traces["fuel"][:, -1] == pytest.approx(1.5)
    assert runs.traces["air"][:, -1] == pytest.approx(15)


def test_the_ratio_may_be_trimmed_by_a_signal():
    end = lw.simulate(burner(cross_limiting("trim"), trim=b.Steps(0.1, {50: 0.05}))).at(400)
    assert (end["fuel"], end["air"]) == pytest.approx((1.5, 30))


@pytest.mark.parametrize("ratio", [0, -1])
def test_an_impossible_ratio_is_refused(ratio):
    with pytest.raises(lw.DiagramError, match="above 0"):
        lw.simulate(burner(cross_limiting(0.1)), params={"limits.ratio": ratio})
