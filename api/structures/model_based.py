"""Structures that hold a model of the process: feedforward, decoupling, transformed inputs, the Smith predictor."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

from loopwright import blocks as b
from loopwright.blocks.core.parameters import Number
from loopwright.graph.diagram import Subsystem
from loopwright.tuning import DecouplingDesign, FeedforwardDesign
from loopwright.tuning._plant import read_plant

from ._checks import refusal, require_controller


def feedforward(controller: b.Block, design: FeedforwardDesign, *, at: Number = 0.0) -> Subsystem:
    """Feedback plus feedforward from a measured `disturbance`: u = A · disturbance + K (sp + B · disturbance − pv).

        d["u"] = feedforward(b.PI(2, 10), tuning.feedforward(g, gd))(sp=50, pv=d["y"], disturbance=d["feed"])

    `design` comes from `tuning.feedforward`, and `at` is the disturbance at which the controller's u0 is right. The
    feedforward is added inside the controller's limits. Wire the optional input `track` to the value that is really
    applied, if something after this may change it.

    Of a structure named "u", "u.A" is the feedforward, "u.B" the response that feedback leaves alone, and
    "u.controller.kc" the gain. The parameter "u.share" scales A; 0 turns it off.
    """
    s = _with_feedforward("feedforward", controller, design, "disturbance", at)
    s["controller"] = controller(sp=s["sp"], pv=s["pv"] - s["B"], ff=s["A"], track=s["track"])
    return s


def setpoint_feedforward(controller: b.Block, design: FeedforwardDesign, *, at: Number = 0.0) -> Subsystem:
    """Two degrees of freedom: u = A · sp + K (B · sp − pv), where feedback acts only on what the model did not foresee.

        d["u"] = setpoint_feedforward(b.PI(2, 10), tuning.setpoint_feedforward(g, tau_r=1))(sp=d["sp"], pv=d["y"])

    `design` comes from `tuning.setpoint_feedforward`, and `at` is the setpoint at which the controller's u0 is right.
    The names inside and `track` are as in `feedforward`; "u.B" is the expected change of `pv` from `at`.
    The two simpler ways need no structure: see `tuning.setpoint_weight` and `tuning.prefilter`.
    """
    s = _with_feedforward("setpoint_feedforward", controller, design, "setpoint", at)
    # B goes in with the measurement, so that neither beta nor derivative action answers the expected response.
    s["controller"] = controller(sp=0.0, pv=s["pv"] - s["at"] - s["B"], ff=s["A"], track=s["track"])
    return s


def _with_feedforward(title: str, controller: b.Block, design: FeedforwardDesign, source: str, at: Number) -> Subsystem:
    require_controller(title, "controller", controller)
    if not isinstance(design, FeedforwardDesign) or design.source != source:
        raise refusal(title, f"needs a design for feedforward from the {source}", f"Make one with tuning.{title}.")
    port = "sp" if source == "setpoint" else source
    s = Subsystem(title, list(dict.fromkeys(["sp", "pv", port])), optional={"track": "y"})
    s.param("at", at)
    s["A"] = s.param("share", 1.0) * b.TransferFunction(**design.a, u0=s["at"])(s[port])
    s["B"] = _total([b.TransferFunction(**term, u0=s["at"])(s[port]) for term in design.b])
    s["y"] = s["controller"]
    return s


def decoupling(controllers: Sequence[b.Controller], design: DecouplingDesign) -> Subsystem:
    """One controller for each loop, with inverted decoupling: u_i = K_i (sp_i − pv_i) + Σ D_ij · u_j.

        d["c"] = decoupling([top, bottom], tuning.decoupling(G))(sp1=0.99, pv1=d["xD"], sp2=0.01, pv2=d["xB"])

    `design` comes from `tuning.decoupling`; tune each controller for its own element of G alone. The outputs are `u1`,
    `u2` and so on, and start at the controllers' u0. The elements are fed with the limited inputs, so the other loops
    stay decoupled when one saturates. Wire `track1`, `track2`, … to the values that are really applied, if something
    after this may change them. Of a structure named "c", the first gain is "c.u1.kc", and "c.D1_2" is an element.
    """
    if not isinstance(design, DecouplingDesign):
        raise refusal("decoupling", f"cannot use a {type(design).__name__} as its design", "Use tuning.decoupling.")
    if not isinstance(controllers, Sequence) or len(controllers) != len(design.elements):
        raise refusal("decoupling", f"has {len(design.elements)} loops", "Give a list with one controller for each.")
    loops = dict(enumerate(controllers, start=1))
    for i, controller in loops.items():
        require_controller("decoupling", f"u{i}", controller)
    inputs = [f"{port}{i}" for i in loops for port in ("sp", "pv")]
    s = Subsystem("decoupling", inputs, [f"u{i}" for i in loops], {f"track{i}": f"u{i}" for i in loops})
    for i, row in zip(loops, design.elements, strict=True):
        elements = {j: element for j, element in zip(loops, row, strict=True) if element is not None}
        for j, element in elements.items():
            s[f"D{i}_{j}"] = b.TransferFunction(**element, u0=loops[j].u0)(s[f"track{j}"])
        ff = _total([s[f"D{i}_{j}"] for j in elements])
        s[f"u{i}"] = loops[i](sp=s[f"sp{i}"], pv=s[f"pv{i}"], ff=ff, track=s[f"track{i}"])
    return s


def transformed_input(
    controller: b.Block,
    model: Callable[..., Any],
    inverse: Callable[..., Any],
    *,
    lo: Number = -float("inf"),
    hi: Number = float("inf"),
) -> Subsystem:
    """Nonlinear feedforward and linearisation from a static model: the controller sets v = model(u, …) in place of u.

        heater = transformed_input(b.PI(1, 5, u0=60), lambda Q, F, T0: T0 + Q / F, lambda v, F, T0: F * (v - T0), lo=0)
        d["Q"] = heater(sp=60, pv=d["T"], F=d["F"], T0=d["T0"])

    `model(u, …)` is the steady `pv` for an input u, and `inverse(v, …)` is the u that gives v. Their further arguments
    are measured signals, and become inputs of the same names; those with a default are parameters, as in `b.Function`.
    The controller then sees a gain of 1 and no measured disturbance at steady state. Its u0 is the starting `pv`.

    The output is limited to `lo`…`hi`. While it is limited, the controller tracks the model's v for the applied input.
    Wire the optional input `track` to that input, if a selector after this may change it. Of a structure named "Q",
    "Q.v" is the transformed input and "Q.v.kc" the gain. After Skogestad (2025), element E14.
    """
    require_controller("transformed_input", "controller", controller)
    forward, backward = b.Function(model), b.Function(inverse)
    arguments = [list(function.ports()[0]) for function in (forward, backward)]
    if not all(names and names[0] != "*u" for names in arguments):
        cure = "Write them as lambda u, feed: … and lambda v, feed: …."
        raise refusal("transformed_input", "needs a model and an inverse with named arguments", cure)
    of_model, of_inverse = (names[1:] for names in arguments)
    measured = list(dict.fromkeys([*of_model, *of_inverse]))
    for name in {"track", "v", "y", "inverse", "model"}.intersection(measured):
        raise refusal("transformed_input", f"already has a signal {name!r}", "Rename that argument.")
    s = Subsystem("transformed input", list(dict.fromkeys(["sp", "pv", *measured])), ["y", "v"], {"track": "y"})
    s["v"] = controller(sp=s["sp"], pv=s["pv"], track=s["model"], track_if=s["track"] != s["inverse"])
    s["inverse"] = backward(s["v"], *(s[name] for name in of_inverse))
    s["y"] = b.Saturate(lo, hi)(s["inverse"])
    s["model"] = forward(s["track"], *(s[name] for name in of_model))
    return s


def smith_predictor(controller: b.Controller, plant: Any) -> Subsystem:
    """The controller sees pv + (G − G e^(−θs)) u: the output that the model `plant` predicts beyond its dead time.

        d["u"] = smith_predictor(b.PI(5, 10), tuning.Model(k=1, tau=10, theta=5))(sp=d["sp"], pv=d["y"])

    Tune the controller for the plant without its dead time, and then sweep the true dead time: a tight tuning turns
    unstable when that is a little too long or too short. The plant is given as to `tuning`, and must be stable.
    Wire the optional input `track` to the value that is really applied, if something after this may change it.
    Of a structure named "u", the gain is "u.controller.kc" and the model's dead time "u.delay.theta".
    After Smith (1957), Closer control of loops with dead time.
    """
    require_controller("smith_predictor", "controller", controller)
    g = read_plant(plant, "The Smith predictor's plant")
    if g.integrators:
        cure = "A load would leave a lasting offset; use a PI or PID controller."
        raise refusal("smith_predictor", "cannot control an integrating plant", cure)
    s = Subsystem("Smith predictor", ["sp", "pv"], ["y", "predicted"], {"track": "y"})
    s["model"] = b.TransferFunction(g.num.tolist(), g.den.tolist(), u0=controller.u0)(s["track"])
    s["delay"] = b.Delay(g.theta)(s["model"])
    s["predicted"] = s["pv"] + s["model"] - s["delay"]
    s["controller"] = controller(sp=s["sp"], pv=s["predicted"], track=s["track"])
    s["y"] = s["controller"]
    return s


def _total(signals: Sequence[Any]) -> Any:
    return functools.reduce(operator.add, signals) if signals else 0.0
