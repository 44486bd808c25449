"""Structures that hold a model of the process: feedforward, decoupling, transformed inputs, the Smith predictor."""

import functools
import operator
from collections.abc import Callable, Sequence

from loopwright import blocks as b
from loopwright.blocks.linear.plant import PlantLike
from loopwright.blocks.signals import NumberLike, SignalLike
from loopwright.graph.diagram import Subsystem
from loopwright.tuning import DecouplingDesign, FeedforwardDesign
from loopwright.tuning._plant import stable_plant

from ._checks import refusal, require_controller


def feedforward(controller: b.Block, design: FeedforwardDesign, *, at: NumberLike = 0.0) -> Subsystem:
    """Feedback plus feedforward from a measured `disturbance`: u = A · disturbance + K (sp + B · disturbance − pv).

    Args:
        controller: K. The feedforward is added inside its limits.
        design: the result of `tuning.feedforward`.
        at: the disturbance at which the controller's u0 is right.

    Returns:
        A subsystem with the inputs `sp`, `pv` and `disturbance`. Wire the optional input `track` to the value that is
        really applied, if something after this may change it. Of a structure named "u", "u.A" is the feedforward, "u.B"
        the response that feedback leaves alone, and "u.controller.kc" the gain. The parameter "u.share" scales A; 0
        turns it off.

    Example:
        >>> design = lw.tuning.feedforward(lw.tuning.Model(2, 5, 0), lw.tuning.Model(3, 5, 0))
        >>> d["u"] = lw.structures.feedforward(b.PI(1, 5), design)(sp=0, pv=0, disturbance=1)
        >>> round(lw.simulate(d).at(10)["u"], 3)  # −3/2
        -1.5
    """
    s = _with_feedforward("feedforward", controller, design, "disturbance", at)
    s["controller"] = controller(sp=s["sp"], pv=s["pv"] - s["B"], ff=s["A"], track=s["track"])
    return s


def setpoint_feedforward(controller: b.Block, design: FeedforwardDesign, *, at: NumberLike = 0.0) -> Subsystem:
    """Two degrees of freedom: u = A · sp + K (B · sp − pv), where feedback acts only on what the model did not predict.

    The two simpler ways need no structure: see `tuning.setpoint_weight` and `tuning.prefilter`.

    Args:
        controller: K.
        design: the result of `tuning.setpoint_feedforward`.
        at: the setpoint at which the controller's u0 is right.

    Returns:
        A subsystem with the inputs `sp` and `pv`. The names inside and `track` are as in `feedforward`; "u.B" is the
        expected change of `pv` from `at`.

    Example:
        >>> design = lw.tuning.setpoint_feedforward(lw.tuning.Model(2, 5, 0), tau_r=1)
        >>> d["u"] = lw.structures.setpoint_feedforward(b.PI(1, 5), design)(sp=1, pv=d["y"])
        >>> d["y"] = b.FOPTD(k=2, tau=5)(d["u"])
        >>> round(lw.simulate(d).at(1)["y"], 3)  # 1 − 1/e
        0.632
    """
    s = _with_feedforward("setpoint_feedforward", controller, design, "setpoint", at)
    # B goes in with the measurement, so that neither beta nor derivative action acts on the expected response.
    s["controller"] = controller(sp=0.0, pv=s["pv"] - s["at"] - s["B"], ff=s["A"], track=s["track"])
    return s


def _with_feedforward(
    title: str, controller: b.Block, design: FeedforwardDesign, source: str, at: NumberLike
) -> Subsystem:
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

    The elements D_ij are fed with the limited inputs, so the other loops stay decoupled when one saturates.

    Args:
        controllers: one for each loop, tuned for its own element of the plant alone.
        design: the result of `tuning.decoupling`.

    Returns:
        A subsystem with the inputs `sp1`, `pv1`, `sp2`, …, and the outputs `u1`, `u2`, …, which start at the
        controllers' u0. Wire `track1`, `track2`, … to the values that are really applied, if something after this may
        change them. Of a structure named "c", the first gain is "c.u1.kc", and "c.D1_2" is an element.

    Example:
        >>> design = lw.tuning.decoupling([[2, 1], [0, 2]])
        >>> d["c"] = lw.structures.decoupling([b.P(1), b.P(1)], design)(sp1=0, pv1=0, sp2=1, pv2=0)
        >>> lw.simulate(d).at(0)["c.u1"]  # cancels the effect of u2 = 1
        -0.5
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
    model: Callable[..., float],
    inverse: Callable[..., float],
    *,
    lo: NumberLike = -float("inf"),
    hi: NumberLike = float("inf"),
) -> Subsystem:
    """Nonlinear feedforward and linearisation from a static model: the controller sets v = model(u, …) in place of u.

    It then sees a gain of 1 and no measured disturbance at steady state. After Skogestad (2025), element E14.

    Args:
        controller: its u0 is the starting `pv`.
        model, inverse: `model(u, …)` is the steady `pv` for an input u, and `inverse(v, …)` is the u that gives v.
            Their further arguments are measured signals; those with a default are parameters, as in `b.Function`.
        lo, hi: the limits of u. While u is limited, the controller tracks the model's v for the applied input.

    Returns:
        A subsystem with the inputs `sp`, `pv` and the measured signals, by their names. Wire the optional input `track`
        to the applied input, if a selector after this may change it. Of a structure named "Q", "Q.v" is the transformed
        input and "Q.v.kc" the gain.

    Example:
        >>> model, inverse = lambda Q, F, T0: T0 + Q / F, lambda v, F, T0: F * (v - T0)
        >>> heater = lw.structures.transformed_input(b.PI(1, 5, u0=60), model, inverse, lo=0)
        >>> d["Q"] = heater(sp=60, pv=60, F=2, T0=20)
        >>> lw.simulate(d).at(0)["Q"]
        80.0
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


def smith_predictor(controller: b.Controller, plant: PlantLike) -> Subsystem:
    """The controller sees pv + (G − G e^(−θs)) u: the output that the model `plant` predicts beyond its dead time.

    After Smith (1957), Closer control of loops with dead time.

    Args:
        controller: tune it for the plant without its dead time, and then sweep the true dead time: a tight tuning turns
            unstable when that is a little too long or too short.
        plant: a stable model: a linear block, a `tuning.Model`, a SciPy or python-control system, or (num, den, theta).

    Returns:
        A subsystem with the inputs `sp` and `pv`, and the outputs `y` and `predicted`. Wire the optional input `track`
        to the value that is really applied, if something after this may change it. Of a structure named "u", the gain
        is "u.controller.kc" and the model's dead time "u.delay.theta".

    Example:
        >>> plant = b.FOPTD(k=1, tau=5, theta=2)
        >>> d["u"] = lw.structures.smith_predictor(b.PI(5, 5), plant)(sp=1, pv=d["y"])
        >>> d["y"] = plant(d["u"])
        >>> round(lw.simulate(d).at(3)["y"], 3)  # 1 − e^(−(t − 2))
        0.632
    """
    require_controller("smith_predictor", "controller", controller)
    g = stable_plant(plant, "The Smith predictor's plant")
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


def _total(signals: Sequence[SignalLike]) -> SignalLike:
    return functools.reduce(operator.add, signals) if signals else 0.0
