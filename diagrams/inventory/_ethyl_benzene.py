"""The numbers of the ethyl benzene plant, in kmol, m³ and hours, and its steady state from the balances."""

import math

import numpy as np

ETHYLENE, RECYCLE, OUTFLOW = 630.6, 969.4, 229.5  # kmol/h, kmol/h, m³/h
RATIO = (ETHYLENE + RECYCLE) / ETHYLENE  # all benzene to ethylene
HOLDUP, TEMPERATURE = 200.0, 434.0  # m³, K
MOLAR_VOLUME = OUTFLOW / (ETHYLENE + RECYCLE)  # m³/kmol
COMPONENTS = {"E": 0.0, "B": MOLAR_VOLUME, "EB": MOLAR_VOLUME, "DEB": MOLAR_VOLUME}
GAS_CONSTANT, HOUR = 1.987204, 3600.0  # cal/(mol K), s
REACTIONS = [
    ({"E": 1, "B": 1}, {"EB": 1}, 1.528e6 * HOUR, 17000 / GAS_CONSTANT),
    ({"E": 1, "EB": 1}, {"DEB": 1}, 2.778e7 * HOUR, 20000 / GAS_CONSTANT),
    ({"DEB": 1, "B": 1}, {"EB": 2}, 1000 * HOUR, 15000 / GAS_CONSTANT),
]
DEB_FLOW = 350.7  # kmol/h: what the balances give at those flows


def _imbalance(flows: np.ndarray, ethylene: float, holdup: float, ratio: float) -> np.ndarray:
    """Both reactors' balances. Luyben's numbers are written out again, so that a slip above does not carry over."""
    kinetics = ((1.528e6, 17000), (2.778e7, 20000), (1000, 15000))
    k1, k2, k3 = (3600 * k0 * math.exp(-energy / (1.987204 * 434)) for k0, energy in kinetics)

    def formed(flows: np.ndarray) -> np.ndarray:
        e, b, eb, deb = flows / (229.5 / 1600 * flows[1:].sum())
        r1, r2, r3 = k1 * e * b, k2 * e * eb, k3 * deb * b
        return holdup * np.array([-r1 - r2, -r1 - r3, r1 - r2 + 2 * r3, r2 - r3])

    first, second = flows[:4], flows[4:]
    fed, recycled = np.array([ethylene + second[0], ratio * ethylene, 0, 0]), np.array([0, 0, 0, second[3]])
    return np.concatenate([fed + formed(first) - first, first + recycled + formed(second) - second])


def _guess(ethylene: float, ratio: float) -> np.ndarray:
    return ethylene * np.array([0.013, ratio - 0.85, 0.7, 0.15, 0.0003, ratio - 1, 1.0, 0.55])


def steady_flows(ethylene: float, holdup: float, ratio: float = RATIO) -> dict[str, float]:
    """The component flows out of both reactors, each of this holdup, with the unreacted E and all DEB recycled."""
    from scipy.optimize import fsolve

    names = [f"{reactor}.{name}" for reactor in ("R1", "R2") for name in COMPONENTS]
    return dict(zip(names, fsolve(_imbalance, _guess(ethylene, ratio), (ethylene, holdup, ratio)), strict=True))


def steady_ratio(ethylene: float, holdup: float) -> float:
    """The ratio of benzene to ethylene at which the recycled DEB is at its setpoint."""
    from scipy.optimize import fsolve

    balances = lambda x: _imbalance(np.append(x[:-1], DEB_FLOW), ethylene, holdup, ratio=x[-1])
    return float(fsolve(balances, np.append(_guess(ethylene, RATIO)[:-1], RATIO))[-1])


def steady_ethylene(holdup: float, recycled_benzene: float, product: float) -> float:
    """The largest feed with no more than these two flows overhead, in the first column and in the second."""
    from scipy.optimize import newton

    return min(product, float(newton(lambda feed: (steady_ratio(feed, holdup) - 1) * feed - recycled_benzene, 600)))
