"""The assignments of one piece of a step that is split at its jumps.

A piece is a step of the same method, from one jump to the next; its length differs from lane to lane. What it hands to
the next piece is kept in variables. Dead times are still read and written once a step: each piece reads the stages of
the whole step, and the buffer gets each stage's mean over the pieces.
"""

from collections.abc import Callable, Hashable

from loopwright.graph.system import nodes as n
from loopwright.graph.system.system import System
from loopwright.solvers.methods.method import END, SAMPLE, At, Method

from .discretisation import LOOK, PIECE
from .replay import NEVER, Lags, ReplayingDiscretisation, margin

PIECE_END, BOUNDARY = PIECE + END, PIECE + END + 1
"""After a piece's stages come the passes just before its end, and just after the jumps there."""
MOST_PIECES = 4096
STEP_END = f"(w[0] + 1.0 - {margin('w[0]')})"


class SplittingDiscretisation(ReplayingDiscretisation):
    """A step, and a piece of one: the passes from `PIECE` on."""

    def __init__(self, system: System, method: Method) -> None:
        super().__init__(system, method)
        jumps = self.jumps
        self.first: dict[str, str] = {}
        """For each variable, the text of its value in the first piece."""
        self.next: dict[str, str] = {}
        """For each variable, the slot with its value for the next piece."""
        self._variables: dict[Hashable, str] = {}
        if not jumps:
            return
        held = jumps.downstream(jumps.switches.values())
        self.kept_apart = {buffer for buffer, one in system.delays.items() if one.source in held}
        stored = [*jumps.switches, *jumps.carries, *system.all_of(n.Pre), system.is_initial]
        self._varies_in_pieces = self._varies | jumps.downstream([*jumps.events.values(), *jumps.changing, *stored])
        self._restarting = {system.owners[i] for i in jumps.carries}

    def variable(self, key: Hashable, node: int, first: str, update: Callable[[str], tuple[str, ...]]) -> str:
        """A slot that starts as `first`. `update` takes the slot, and gives the formula of its next value."""
        if key not in self._variables:
            (slot,) = self.slots.new_work()
            self._variables[key], self.first[slot] = slot, first

            def make() -> tuple[str, ...]:
                template, *reads = update(slot)
                return (f"run.where({self.is_active} > 0.0, {template}, {slot})", *reads)

            self.next[slot] = self.slots.formula(("next", key), node, BOUNDARY, make)
        return self._variables[key]

    def _formula(self, key: str, make: Callable[[], tuple[str, ...]]) -> str:
        return self.slots.formula(key, self.system.clocks["n"], PIECE, make)

    @property
    def is_split(self) -> str:
        """The slot that is 1 if this step has a jump inside."""

        def make() -> tuple[str, ...]:
            nexts = [self._event(event, LOOK, lags)[-1] for event, lags in self._all_events()]
            jumped = [self.inferred(source)[0] for source in self.jumps.inferred]
            tests = [f"({{}} < {STEP_END})"] * len(nexts) + ["({} > 0.0)"] * len(jumped)
            return (f"run.where({' | '.join(tests) or 'w[0] < 0.0'}, 1.0, 0.0)", *nexts, *jumped)

        return self.slots.formula("is split", self.system.clocks["n"], LOOK, make)

    @property
    def is_active(self) -> str:
        """The variable that is 1 while the step has pieces left."""
        return self.variable("active", 0, self.is_split, lambda _: ("run.where({} < w[0] + 1.0, 1.0, 0.0)", self.until))

    @property
    def count(self) -> str:
        return self.variable("count", 0, "0.0", lambda count: (f"{count} + 1.0",))

    @property
    def moment(self) -> str:
        """Where the piece starts, in steps. After the last piece it stays, so that no lane sees the next step."""
        return self.variable("moment", 0, "w[0]", lambda _: ("{}", self._next_moment))

    @property
    def until(self) -> str:
        """Where the piece ends."""

        def earliest() -> tuple[str, ...]:
            reads = [self._event(event, PIECE, lags)[-1] for event, lags in self._all_events()]
            terms = ["{}"] * len(reads)
            for source in self.jumps.inferred:
                terms.append(f"run.where({{}} > {self.moment}, {{}}, {NEVER})")
                reads += [self.inferred(source)[1]] * 2
            while len(terms) > 1:  # in pairs, since Python limits how deep calls nest
                pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
                terms = [f"run.minimum({', '.join(pair)})" if pair[1:] else pair[0] for pair in pairs]
            return (terms[0] if terms else "w[0] + 1.0", *reads)

        is_inside = f"({{0}} < {STEP_END}) & ({self.count} < {MOST_PIECES}.0)"
        template = f"run.where({is_inside}, {{0}}, w[0] + 1.0)"
        return self._formula("until", lambda: (template, self._formula("earliest", earliest)))

    @property
    def _next_moment(self) -> str:
        return self._formula("following", lambda: (f"run.where({{0}} < w[0] + 1.0, {{0}}, {self.moment})", self.until))

    @property
    def share(self) -> str:
        """The piece's share of the step; 0 in a lane that has no piece left."""
        return self._formula("share", lambda: (f"{self.is_active} * ({{}} - {self.moment})", self.until))

    def _all_events(self) -> list[tuple[int, Lags]]:
        return [*((event, ()) for event in self.jumps.events.values()), *self.delayed_events]

    def forms(self, index: int) -> tuple[str, str, str]:
        """The slots with the first, the mean and the last value of a user's source in this step."""
        source = self.system.node(index, n.Alternatives)
        assert source.mean is not None
        now, mean, last = source.point, source.mean, source.mean if source.end is None else source.end
        return self._earlier(now, LOOK, ())[0], self._earlier(mean, LOOK, ())[0], self._earlier(last, LOOK, ())[0]

    def inferred(self, index: int) -> tuple[str, str]:
        """The slots with whether a user's source jumps in this step, and with when, if one jump explains its mean."""
        differs = "run.where(abs({1} - {0}) > 1e-9 * (abs({0}) + abs({1})), 1.0, 0.0)"
        jumps = self.slots.formula("jumps", index, LOOK, lambda: (differs, *self.forms(index)))
        is_single = "({3} > 0.0) & (({1} - {0}) * ({2} - {1}) > 0.0)"
        moment = f"run.where({is_single}, w[0] + ({{2}} - {{1}}) / ({{2}} - {{0}}), -1.0)"
        return jumps, self.slots.formula("jump", index, LOOK, lambda: (moment, *self.forms(index), jumps))

    def _event(self, index: int, when: int, lags: Lags) -> tuple[str, ...]:
        if when < PIECE or not (lags or index in self.jumps.events.values()):
            return super()._event(index, when, lags)
        moment = self._next_moment if when == BOUNDARY else self.moment
        return self._event_at(index, BOUNDARY if when == BOUNDARY else PIECE, lags, moment, moment)

    def _pass_of(self, index: int, when: int) -> int:
        return super()._pass_of(index, when) if when < PIECE else when if index in self._varies_in_pieces else SAMPLE

    def _stands_for(self, index: int, when: int) -> int | None:
        node = self.system.nodes[index]
        if when < PIECE:
            return super()._stands_for(index, when)
        if isinstance(node, n.State):
            return None
        if isinstance(node, n.ZeroOrderHold):
            return node.source if when == BOUNDARY else None
        if index in self.jumps.inferred:
            return None
        if isinstance(node, n.Alternatives) and (index in self.jumps.events or when == BOUNDARY):
            return node.point
        return node.stands_for(n.Instant.END if when == PIECE_END else n.Instant.BETWEEN)

    def _computed(self, index: int, when: int) -> tuple[str, ...]:
        node, clock = self.system.nodes[index], self.system.clocks["elapsed"]
        if when >= PIECE and isinstance(node, n.TimeEvent):
            return self._event(index, when, ())
        if when >= PIECE and isinstance(node, n.Call) and self.system.owners[index] in self._restarting:
            value = lambda i: self._since(when) if i == clock else self._value(i, when)
            return self.slots.assigned(
                (index, when), index, when, lambda to: self._write_call(to, index, value), node.size
            )
        return super()._computed(index, when)

    def _single(self, index: int, node: n.Node, when: int) -> str:
        if when < PIECE:
            return super()._single(index, node, when)
        match node:
            case n.State() if when == PIECE:
                is_held = self._is_exact(node) and node.jump not in self.jumps.changing
                return self._value(index, SAMPLE) if is_held else self.current(index)
            case n.State(jump=jump) if when == BOUNDARY:
                at = (jump, when) if jump is not None and jump in self.jumps.changing else (index, PIECE_END)
                if at[0] == index and index not in self._following_limits:
                    return self._value(*at)
                return self.slots.formula("state", index, when, lambda: self._at_boundary(index, self._value(*at)))
            case n.State():
                return self.slots.formula("state", index, when, lambda: self._integrate_piece(index, node, when))
            case n.ZeroOrderHold():
                return self.current(index)
            case n.Pre(state) if when == BOUNDARY:
                return self._value(state, PIECE_END)
            case n.Memory(update=update) if index in self.jumps.carries:
                return self._value(update, PIECE_END) if when == BOUNDARY else self.carried(index)
            case n.Memory(update=update) if when == BOUNDARY and index in self.jumps.switches:
                return self.current(update)
            case n.Memory(update=update) if when == BOUNDARY and (node.logic or index == self.system.is_initial):
                return self._value(update, SAMPLE)  # so that what its change set off is not done again
            case n.DelayRead() if when == BOUNDARY:
                is_replayed = index in self.jumps.replayed
                return self._earlier(index, when, ())[0] if is_replayed else self._value(index, SAMPLE)
            case n.Alternatives():
                return self.slots.formula("inferred", index, when, lambda: self._either_side(index, node, when))
        return super()._single(index, node, when)

    def current(self, index: int) -> str:
        """The variable with a state or a held value, as it is at the start of the piece."""

        def update(slot: str) -> tuple[str, ...]:
            is_state = isinstance(self.system.nodes[index], n.State)
            reads = self.until, self._value(index, BOUNDARY), self._value(index, PIECE_END) if is_state else slot
            return ("run.where({} < w[0] + 1.0, {}, {})", *reads)

        return self.variable(index, index, self._value(index, SAMPLE), update)

    def carried(self, index: int) -> str:
        """The variable with what a memory's update was at the end of the piece before."""
        update = self.system.updates[index].update
        return self.variable(index, index, self._value(index, SAMPLE), lambda _: ("{}", self._value(update, PIECE_END)))

    def _is_exact(self, state: n.State) -> bool:
        return self.method.takes_exact_steps and state.exact is not None

    def _integrate_piece(self, index: int, state: n.State, when: int) -> tuple[str, ...]:
        """An exact step has no other length, but it is linear in its held input, so the pieces can be weighted."""
        base, slopes = self.method.advance(index, state, when - PIECE)
        if self._is_exact(state):
            template, reads = "({} - {})", [self._value(base.node, PIECE), self._value(index, PIECE)]
        else:
            template, reads = f"({' + '.join(['{} * {}'] * len(slopes)) or '0.0'})", []
            for weight, (rate, stage) in slopes:
                reads += [self._share_of_dt(weight), self._value(rate, PIECE + stage)]
        return self._limited(index, when, "{} + {} * " + template, self.current(index), self.share, *reads)

    def _at_boundary(self, index: int, slot: str) -> tuple[str, ...]:
        return self._limited(index, BOUNDARY, "{}", slot) if index in self._following_limits else ("{}", slot)

    def _either_side(self, index: int, source: n.Alternatives, when: int) -> tuple[str, ...]:
        assert source.mean is not None
        now, _, last = self.forms(index)
        moment = self._next_moment if when == BOUNDARY else self.moment
        otherwise = source.end if when == PIECE_END and source.end is not None else source.mean
        reads = self.inferred(index)[1], moment, now, last, self._value(otherwise, when)
        return ("run.where({0} < 0.0, {4}, run.where({1} < {0}, {2}, {3}))", *reads)

    def _position(self, when: int) -> float:
        return 1.0 if when >= PIECE_END else self.method.stage_times[when - PIECE]

    def _since(self, when: int) -> str:
        """The time since the piece began. At a boundary, the next one just has."""
        length = self._share_of_dt(0.0 if when == BOUNDARY else self._position(when))
        return self.slots.formula("since", 0, when, lambda: ("{} * {}", self.share, length))

    def _clock(self, name: str, index: int, when: int) -> str:
        if when < PIECE or name in ("n", "dt"):
            return super()._clock(name, index, min(when, 0) if when >= PIECE else when)
        start = self.moment if name == "t" else f"({self.moment} - w[0])"
        template = f"({start} + {self._position(when)} * {{}}) * {self._share_of_dt(1.0)}"
        return self.slots.formula(name, index, when, lambda: (template, self.share))

    def pushed(self, buffer: int, when: int) -> str:
        """The slot with what a pass's channel of a buffer gets, once all pieces are done."""
        source = self.system.delays[buffer].source
        is_smooth = source not in self._jumps and buffer not in self.kept_apart
        if when == SAMPLE or (is_smooth and self._pass_of(source, when) == SAMPLE):
            return self._value(source, SAMPLE)
        if when == END or (is_smooth and self.method.stage_times[when] == 1):
            return self.variable((buffer, when), buffer, "0.0", lambda _: ("{}", self._value(source, PIECE + when)))
        add = lambda total: (f"{total} + {{}} * {{}}", self.share, self._value(source, PIECE + when))
        return self.variable((buffer, when), buffer, "0.0", add)

    def is_brief(self, event: int) -> str:
        """The slot that is above 0 if a source's next change is inside this step, and under a step from another."""

        def make() -> tuple[str, ...]:
            change = self._event(event, PIECE, ())[-1]
            before, after = (self._event_at(event, PIECE, (), x, change)[-1] for x in (f"({change} - 0.999)", change))
            is_close = "({1} < {0} - 1e-6) | ({2} < {0} + 0.999)"
            return (f"run.where(({{0}} < {STEP_END}) & ({is_close}), 1.0, 0.0)", change, before, after)

        return self.slots.formula("brief", event, PIECE, make)

    def check_calls(self) -> None:
        """Have each piece compute the calls that can fail a run."""
        self.request(At(call, PIECE) for call in sorted(self.can_fail - self.system.sampled_calls))
