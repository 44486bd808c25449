"""Four ways for methanol to take the baton and give it back

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Eq. 1 and Appendix B.
With a reset, methanol starts at u⁰ + Kc e, where u⁰ is its value at the switch or that of Eq. B.1. A bumpless hand-over
starts at u⁰. The last variant is ours: the maximum of methanol follows the flow controller, so the baton goes back as
soon as the selector overrides it. In all four, x passes the paper's maximum of 0.10; the case of Fig. 9 says why.

Assumptions:
- As in Fig. 5, the plant is Eq. A.1 and A.2 behind assumed flow loops, and the controller of the total flow is ours.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, derived
from loopwright.plotting import add_legend, new_figure

from . import _reference
from ._mixing import X_LOW, baton_checks, mark_limits, methanol_for, settings, transient_checks, with_baton

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = with_baton("Mixing air and methanol: the hand-over", from_balance=True)
needs_fixed_step = "Its checks read the hand-over at a sample, and under error control that falls between two."


def variants(run: lw.Run) -> dict[str, lw.Run]:
    return {
        "reset, Eq. B.1": run,
        "reset": lw.simulate(with_baton("reset")),
        "bumpless": lw.simulate(with_baton("bumpless", handover="bumpless")),
        "reset, moving maximum": lw.simulate(with_baton("moving maximum", hold=False)),
    }


def figure(run: lw.Run) -> "Figure":
    rows = {"x": "Methanol [mol/mol]", "SRC.air": "Air setpoint [kg/h]", "methanol_sp": "Methanol setpoint [kg/h]"}
    picture, axes = new_figure(len(rows), 2, title=diagram.name, height=2.1, sharex="col", sharey="row")
    runs = variants(run)
    for (name, label), left, right in zip(rows.items(), axes[::2], axes[1::2], strict=True):
        for axis in (left, right):
            for one, dashes in zip(runs.values(), ("-", "--", "-.", ":"), strict=True):
                axis.plot(one.t, one[name], dashes, linewidth=1.4)
            axis.set_ylabel(label, fontsize="small", visible=axis is left)
    for top, bottom, title, span in zip(axes[:2], axes[-2:], ("methanol", "air"), ((28, 48), (68, 98)), strict=True):
        top.set_title(f"The baton goes to {title}", fontsize="small")
        bottom.set(xlim=span, xlabel="Time [s]")
    add_legend(axes[3], axes[3].lines, list(runs))
    return mark_limits(picture, columns=2)


def checks(run: lw.Run) -> Iterator[Check]:
    for label, one in variants(run).items():
        now = one.at(one.t[np.argmin(one["SRC.holder"])])
        bias = methanol_for(X_LOW) if one is run else now["FC"]
        kick = 0 if label == "bumpless" else settings["methanol"].kc * (now["x_sp"] - now["x"])
        yield derived(f"{label}: methanol starts at [kg/h]", now["methanol_sp"], bias + kick, 0.01)
        yield from (check._replace(label=f"{label}: {check.label}") for check in baton_checks(one))
        yield from transient_checks(one, _reference.mixing(label), f"{label}: ")
