"""Find controllers with the wrong sign, from the linearised loop at some moments of a run.

With integral action, a loop of the wrong sign has an odd number of unstable poles, so one of them is real, however
small its gain. Too much gain gives poles in pairs. This holds for integrating and unstable plants too, whose steady
gain says nothing or the opposite.
"""

import functools
from typing import NamedTuple

import numpy as np

from loopwright import blocks as b
from loopwright.blocks.core.reachability import reachable
from loopwright.graph.checks.control_layer import CHOOSERS, ControlLayer, ControlLoop
from loopwright.graph.findings import Finding, finding

from .routes import chosen, routes_of
from .snapshots import Snapshots

ROUNDING = 1e-7  # of the fastest pole: a double pole at 0 moves by the root of the machine's precision
ENOUGH = 3  # moments; at fewer, a transient may have taken the plant somewhere odd


class Poles(NamedTuple):
    """How many unstable poles a loop has: real ones, and all."""

    real: int
    total: int


class Signs:
    """Judges each controller. `findings` has the wrong ones, and `unjudged` those whose loop was never closed."""

    def __init__(self, layer: ControlLayer, snapshots: Snapshots) -> None:
        self.layer, self.snapshots = layer, snapshots
        self.routes = {wire: routes_of(layer, wire, snapshots.values) for wire in layer.deciding}
        self.chosen = {wire: chosen(routes, snapshots.t.shape) for wire, routes in self.routes.items()}
        self.reversed: set[ControlLoop] = set()
        self.findings: list[Finding] = []
        self.unjudged: list[ControlLoop] = []
        self._row = functools.cache(snapshots.row)
        self._counted: dict[bytes, Poles | None] = {}
        self._integrals = {loop: len(snapshots.variables) + i for i, loop in enumerate(layer.loops.values())}
        self._gains = {
            loop: np.array(np.broadcast_arrays(*loop.gains(snapshots.values), snapshots.t)[:2])
            for loop in self._integrals
        }
        ways = {loop: self._way(loop) for loop in layer.loops.values()}
        # Inner loops first. One that is wrong counts as corrected from then on, so that it does not spoil the others.
        loops = sorted(ways, key=lambda loop: len(ways[loop].keys() & layer.loops.keys()))
        suspects = [loop for loop in loops if self._judge(loop, ways[loop], alone=True)]
        for loop in suspects:
            self._judge(loop, ways[loop], alone=False)
        if self.reversed:  # the run has then diverged, and gains that change sign out there mean little
            self.findings = [one for one in self.findings if one.block in {loop.name for loop in self.reversed}]

    def _way(self, loop: ControlLoop) -> dict[int, list[int]]:
        """The deciding wires from a controller to the plant, each with its routes that pass the controller on."""
        # A valve position controller works through the controller whose output it measures.
        behind = reachable([loop.ports["pv"]], self.layer.graph.predecessors)
        loops = {loop, *filter(None, map(self.layer.loop_of, behind))}
        way = {wire: [len(self.routes[wire]) - 1] for wire in self.routes if self.layer.loop_of(wire) in loops}
        seen, stack = set(way), list(way)
        while stack:
            entry = stack.pop()
            for wire in self.layer.graph[entry]:
                routes = enumerate(self.routes.get(wire, ()))
                passing = [i for i, one in routes if one.wire == entry and one.owner.kind in ("value", "controller")]
                if passing:
                    way.setdefault(wire, []).extend(passing)
                if wire not in seen and (passing or wire not in self.routes):
                    seen.add(wire)
                    stack.append(wire)
        return way

    def _judge(self, loop: ControlLoop, way: dict[int, list[int]], alone: bool) -> bool:
        """Add a finding if the sign is wrong. Returns whether the loop is unstable for a reason not yet known."""
        wrong, judged, selected, is_suspect = [], [], [], False
        # Another controller of the same measurement could make up for this one, and so hide its sign.
        rivals = {wire for wire, other in self.layer.loops.items() if other.ports["pv"] == loop.ports["pv"]}
        rivals = {wire for wire in rivals - way.keys() if alone and self.layer.loops[wire].place is None}
        for moment in range(len(self.snapshots.t)):
            actual = {wire: int(index[moment]) for wire, index in self.chosen.items()}
            forced = self._forced(way, actual, moment)
            actual = {wire: route for wire, route in actual.items() if wire not in rivals}
            if not alone and any(actual[wire] != route for wire, route in forced.items()):
                continue
            together = self._poles(loop, actual | forced, moment)
            if together is None:
                continue
            judged.append(moment)
            choosers = [wire for wire in forced if isinstance(self.layer.block_of(wire), (*CHOOSERS, b.Baton))]
            if all(actual[wire] == forced[wire] for wire in choosers):
                selected.append(moment)
            if not together.real:
                continue
            is_suspect = True
            others_open = {wire: route for wire, route in actual.items() if not self.layer.loop_of(wire)}
            own = self._poles(loop, others_open | forced, moment) if alone else together
            corrected = self._poles(loop, actual | forced, moment, is_reversed=True) or together
            if own and own.total % 2 and corrected.real < together.real and (alone or corrected.total < together.total):
                wrong.append(moment)
        if not judged and alone:
            self.unjudged.append(loop)
        is_always = bool(wrong) and wrong == judged
        if is_always or len(set(wrong) & set(selected)) >= ENOUGH:
            self.findings.append(self._describe(loop, None if is_always else self.snapshots.t[wrong], alone))
            self.reversed |= {loop} if is_always else set()
            return False
        return is_suspect

    def _forced(self, way: dict[int, list[int]], actual: dict[int, int], moment: int) -> dict[int, int]:
        """The routes that put a controller in control: in a split range, by the output at work or else the nearest."""
        forced = {wire: actual[wire] if actual[wire] in routes else routes[0] for wire, routes in way.items()}
        batons = {self.layer.source[wire][0] for wire in way if isinstance(self.layer.block_of(wire), b.Baton)}
        for wire, loop in self.layer.loops.items():  # the others in its baton wait at a limit
            if loop.block in batons and wire not in way and self.routes[wire][actual[wire]].owner.kind == "controller":
                forced[wire] = 0
        splits: dict[str, list[tuple[float, int, int]]] = {}
        for wire in [wire for wire in way if isinstance(self.layer.block_of(wire), b.SplitRange)]:
            v = self.snapshots.values[self.routes[wire][way[wire][0]].wire][moment]  # type: ignore[index]
            for route, one in zip(way[wire], self.layer.split_ranges(wire), strict=True):
                gap = -1.0 if actual[wire] == route else min(abs(v - one.v_from), abs(v - one.v_to))
                splits.setdefault(self.layer.source[wire][0], []).append((gap, wire, route))
            del forced[wire]
        for ranges in splits.values():
            forced |= {wire: route for gap, wire, route in ranges if gap < 0 or (gap, wire, route) == min(ranges)}
        return forced

    def _poles(self, loop: ControlLoop, routes: dict[int, int], moment: int, is_reversed: bool = False) -> Poles | None:
        """The unstable poles of all that is in a loop with one controller; None if that has no loop."""
        shots, count = self.snapshots, len(self.snapshots.variables)
        matrix = np.pad(shots.rows[moment], (0, len(self._integrals)))
        for wire, index in routes.items():
            route, row, own = self.routes[wire][index], matrix[shots.variables[wire]], self.layer.loop_of(wire)
            if own and route.owner.kind == "controller":
                sign = -1.0 if (own in self.reversed) != (is_reversed and own is loop) else 1.0
                kc, ki = sign * self._gains[own][:, moment]
                if own is loop and not ki:  # the sign of a P controller is that which it would need as a PI
                    ki = kc / max(shots.t[-1] / 10, self.layer.system.context.dt)
                error = self._row(own.ports["sp"])[moment] - self._row(own.ports["pv"])[moment]
                row[:count] = kc * error + (self._row(own.ports["ff"])[moment] if "ff" in own.ports else 0.0)
                row[self._integrals[own]], matrix[self._integrals[own], :count] = 1.0, ki * error
            elif route.wire is not None:
                row[:count] = route.slope * self._row(route.wire)[moment]
        members = _in_a_loop_with(matrix != 0, self._integrals[loop])
        is_state = np.append(shots.is_state, np.ones(len(self._integrals), bool))[members]
        matrix = matrix[np.ix_(members, members)]
        key = matrix.tobytes() + is_state.tobytes()  # the controllers that are at work together share a matrix
        if key not in self._counted:
            self._counted[key] = _unstable_poles(matrix, is_state)
        return self._counted[key]

    def _describe(self, loop: ControlLoop, times: np.ndarray | None, alone: bool) -> Finding:
        gain = "kc" if "kc" in loop.settings else "ki"
        reason = f"With the sign of its {gain}, it drives {self.layer.name(loop.ports['pv'])!r} away from its setpoint"
        cure = f"Reverse the sign of {gain}. The error is sp − pv, so {gain} has the sign of the process gain."
        if not alone:
            reason += " while the other loops are closed"
            cure += " If the sign is right for this loop alone, its relative gain is negative: change the pairing."
        if times is not None:
            reason += f", as seen from t = {times[0]:g} to {times[-1]:g} but not all through the run"
            cure = "The gain changes sign. Switch the controller's sign with it, or keep to one side."
        if any(
            isinstance(self.layer.block_of(x), b.SplitRange)
            for x in reachable([loop.output], self.layer.graph.successors)
        ):
            cure += " In a split range, each output must move the measurement the same way as v rises."
        return finding(self.layer.system, "sign", loop.name, f"{reason}.", cure)


def _unstable_poles(matrix: np.ndarray, is_state: np.ndarray) -> Poles | None:
    """For equations whose rows give the rate of a state, or the value of another variable."""
    if len(matrix) < 2 or not np.isfinite(matrix).all():
        return None
    static = np.eye(np.sum(~is_state)) - matrix[np.ix_(~is_state, ~is_state)]
    turn = np.linalg.slogdet(static)[0]
    if not turn:
        return None
    through = matrix[np.ix_(is_state, ~is_state)] @ np.linalg.solve(static, matrix[np.ix_(~is_state, is_state)])
    poles = np.linalg.eigvals(matrix[np.ix_(is_state, is_state)] + through)
    unstable = poles[poles.real > ROUNDING * abs(poles).max()]
    hidden = int(turn < 0)  # positive feedback without a lag, which any real lag makes unstable
    return Poles(int(np.sum(abs(unstable.imag) <= 1e-4 * unstable.real)) + hidden, len(unstable) + hidden)


def _in_a_loop_with(needs: np.ndarray, vertex: int) -> np.ndarray:
    """The vertices of a graph, given by its matrix, that both reach a vertex and are reached from it."""
    ahead = reachable([vertex], lambda i: needs[i].nonzero()[0].tolist())
    behind = reachable([vertex], lambda i: needs[:, i].nonzero()[0].tolist())
    return np.array(sorted(ahead & behind))
