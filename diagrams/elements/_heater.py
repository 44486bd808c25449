"""A steam heater of our own, for the cascade cases."""

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning

VALVE = tuning.Model(0.1, 0.5, 0.1)  # t/h per %, min, min
PROCESS = tuning.Model(4, 10, 1)  # °C per t/h, min, min
Z0, F0, T0 = 50.0, 5.0, 80.0

inner = tuning.simc(**VALVE, tau_c=0.2)
outer = tuning.simc(PROCESS.k, PROCESS.tau, PROCESS.theta + VALVE.theta + 0.2)  # the inner loop counts as dead time
flow_controller = b.PI(**inner, lo=0, hi=100, u0=Z0)

heater = lw.Subsystem("heater", ["z"], ["T", "F"], optional={"supply": 1.0})
heater["F"] = b.FOPTD(**VALVE, u0=Z0, y0=F0)(heater["supply"] * heater["z"])
heater["T"] = b.FOPTD(**PROCESS, u0=F0, y0=T0)(heater["F"])
