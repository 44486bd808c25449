"""An LQR and a Kalman filter control four tanks from two noisy levels

Johansson (2000), The quadruple-tank process: a multivariable laboratory process with an adjustable zero, at its
minimum-phase operating point. Each pump feeds one lower tank, and the upper tank that drains into the other.

Assumptions:
- The parameters are quoted at second hand: from Bequette (2003), Process Control: Modeling, Design, and Simulation,
  appendix 14.1, and the pumps and valves from the tank example of RobustAndOptimalControl.jl.
- The operating point is where the model rests at 3 V, which is up to 0.2 cm off the quoted levels.
- The weights, the noise of 0.02 V, the pumps' range and the test are ours: the levels start off the operating point,
  which the filter does not know, and the setpoint of tank 1 rises by 1 cm at 150 s. There is no integral action.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_continuous_are

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

AREA = np.array([28.0, 32.0, 28.0, 32.0])  # cm²
OUTLET = np.array([0.071, 0.057, 0.071, 0.057]) * np.sqrt(2 * 981)  # cm³/s for 1 cm
PUMPS = np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]]) * [3.33, 3.35]  # cm³/s per V
DRAINS = np.eye(4, k=2) - np.eye(4)  # tank 3 into tank 1, and 4 into 2
C, V0 = 0.5 * np.eye(2, 4), np.array([3.0, 3.0])  # V/cm, V

H0 = (np.linalg.solve(-DRAINS, PUMPS @ V0) / OUTLET) ** 2
A, B = DRAINS * OUTLET / (2 * np.sqrt(H0)) / AREA[:, None], PUMPS / AREA[:, None]
K = B.T @ solve_continuous_are(A, B, np.diag([1.0, 1.0, 0.0, 0.0]), np.eye(2))
AT_REST = np.linalg.solve(-A, B)
FEEDFORWARD = (np.eye(2) + K @ AT_REST) @ np.linalg.inv(AT_REST[:2])  # V per cm of setpoint
BIAS = V0 + K @ H0 - FEEDFORWARD @ H0[:2]


def tanks(h: np.ndarray, v: np.ndarray, wear: float = 0.0) -> np.ndarray:
    return ((1 - wear) * PUMPS @ v + DRAINS @ (OUTLET * np.sqrt(h))) / AREA


d = diagram = lw.Diagram("Quadruple tank with LQR and Kalman filter", t_end=300, dt=0.25, time_unit="s")
d["sp"] = lw.stack([b.Steps(H0[0], {150: H0[0] + 1}), H0[1]])
d["LQR"] = b.Gain(K)(d["estimate"])
d["asked"] = BIAS + FEEDFORWARD @ d["sp"] - d["LQR"]
d["v"] = b.Saturate(0, 10)(d["asked"])
d["h"] = b.ODE(tanks, {"h": H0 + np.array([-2.0, 1.5, 1.0, -0.8])})(v=d["v"])
d["noise"] = b.Noise(np.full(2, 0.02), sample_time=1)
d["y"] = C @ d["h"] + d["noise"]
kalman = b.KalmanFilter(A, B, C, Q=1e-4, R=0.02**2, x_op=H0, u0=V0, y0=C @ H0)
d["estimate"] = kalman(u=d["v"], y=d["y"])
lower = {"h[0]": "tank 1", "h[1]": "tank 2", "sp[0]": "setpoint 1", "sp[1]": "setpoint 2"}
upper = {"h[2]": "tank 3", "h[3]": "tank 4", "estimate[2]": "estimate 3", "estimate[3]": "estimate 4"}
pumps = {"v[0]": "pump 1", "v[1]": "pump 2"}
for label, legend in (("Lower levels [cm]", lower), ("Upper levels [cm]", upper), ("Pumps [V]", pumps)):
    d.panel(label, legend, colours=dict(zip(legend, ("blue", "green") * 2, strict=False)))  # the left and right sides


def drawings() -> dict[str, lw.Drawing]:
    return {"State feedback from the Kalman filter's estimate": lw.draw(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    late = run.t >= 250
    error, missed = (run["h"][:, :2] - run["sp"])[late].mean(axis=0), (run["estimate"] - run["h"])[late].mean(axis=0)
    yield derived("Largest offset of a lower level [cm]", abs(error).max(), 0, 0.05)
    yield derived("Largest error of an estimate, measured or not [cm]", abs(missed).max(), 0, 0.05)
