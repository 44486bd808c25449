"""Print a section's formulas as a Python function of (p, x, w, run)."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar, cast

from loopwright.graph.system.node_list import CallForm
from loopwright.graph.tracing.arguments import nested_like
from loopwright.graph.tracing.primitives import BOOLEAN
from loopwright.graph.tracing.printing import OPERATORS, literal
from loopwright.solvers.adaptive.records import DELAYS, GUESSES
from loopwright.solvers.codegen.newton import SCRATCH_PER_UNKNOWN, SHARED_SCRATCH
from loopwright.solvers.codegen.slots import written

from .derivatives import Loop
from .formulas import Expr, Slot, needed_by, readers_of

_Data = TypeVar("_Data")

PART_LENGTH = 120  # LLVM's time grows faster than a function's length


class Printer:
    """Prints sections, and numbers what they take from outside."""

    def __init__(self, place_of: Callable[[Slot], int], first_scratch: int) -> None:
        self.place_of = place_of
        self._numbers: dict[str, dict[object, int]] = {"parameter": {}, "start": {None: 0}, "table": {}, "call": {}}
        self.work_size = self._first_scratch = self._scratch = first_scratch
        self.length = 0

    def section(self, name: str, outputs: Mapping[Slot, Expr]) -> str:
        """The source of a section. A long one is in parts, which hand values over in scratch slots."""
        self._scratch, ordered = self._first_scratch, needed_by(outputs.values())
        self.length += len(ordered)
        statements = [formula for formula in ordered if formula.operands and formula.name != "item"]
        parts = [statements[at : at + PART_LENGTH] for at in range(0, len(statements), PART_LENGTH)] or [[]]
        home = {formula: number for number, part in enumerate(parts) for formula in part}
        home |= {formula: home[formula.operands[0]] for formula in ordered if formula.name == "item"}
        shared = [x for user in statements for x in user.operands if home.get(x, home[user]) != home[user]]
        self._handed_over = {formula: self._new_scratch(1) for formula in dict.fromkeys(shared)}
        stores: list[list[tuple[int, Expr]]] = [[] for _ in parts]
        places = [*zip(map(self.place_of, outputs), outputs.values(), strict=True)]
        for place, formula in [*places, *((place, formula) for formula, place in self._handed_over.items())]:
            if formula not in home and len(stores[-1]) >= PART_LENGTH:  # bare copies fill parts of their own
                parts.append([])
                stores.append([])
            stores[home.get(formula, -1)].append((place, formula))
        bodies = [list(self._body(part, stored)) for part, stored in zip(parts, stores, strict=True)]
        if len(parts) == 1:
            return _function(name, bodies[0])
        functions = [_function(f"{name}_{i}", body) for i, body in enumerate(bodies)]
        return "\n\n".join([*functions, _function(name, [f"run.apart({name}_{i})" for i in range(len(parts))])])

    def numbered(self, name: str, kind: type[_Data]) -> list[_Data]:
        """The `data` of the formulas with this name, by number. The first start is None: x[0] is the run's health."""
        return cast(list[_Data], list(self._numbers[name]))

    def _new_scratch(self, count: int) -> int:
        self._scratch += count
        self.work_size = max(self.work_size, self._scratch)
        return self._scratch - count

    def _number(self, formula: Expr) -> int:
        numbers = self._numbers[formula.name]
        return numbers.setdefault(formula.data, len(numbers))

    def _body(self, part: list[Expr], stores: list[tuple[int, Expr]]) -> Iterator[str]:
        self._names: dict[Expr, str] = {}
        self._count = itertools.count()
        places: dict[Expr, list[tuple[int, Expr]]] = {}
        for place, formula in stores:
            places.setdefault(formula.operands[0] if formula.name == "item" else formula, []).append((place, formula))
        for formula in part:
            yield from self._loads(formula.operands)
            yield from self._statement(formula)
            yield from (f"w[{place}] = {self._name(value)}" for place, value in places.pop(formula, ()))
        for place, leaf in itertools.chain(*places.values()):
            yield f"w[{place}] = {self._leaf(leaf)}"

    def _loads(self, formulas: Iterable[Expr]) -> Iterator[str]:
        for formula in formulas:
            is_here = formula in self._names or (formula.name == "item" and formula.operands[0] in self._names)
            if not is_here and formula.name != "constant":
                yield self._define(formula, self._leaf(formula))

    def _leaf(self, formula: Expr) -> str:
        if formula.operands:
            return f"w[{self._handed_over[formula]}]{' > 0.0' * (formula.kind is BOOLEAN)}"
        if formula.number is not None:
            return literal(formula.number)
        if isinstance(formula.data, Slot):
            return f"w[{self.place_of(formula.data)}]"
        return {"parameter": "p[{}]", "start": "x[{}]", "table": "run.table({})"}[formula.name].format(
            self._number(formula)
        )

    def _define(self, formula: Expr, text: str) -> str:
        self._names[formula] = f"v{next(self._count)}"
        return f"{self._names[formula]} = {text}"

    def _name(self, formula: Expr) -> str:
        if formula.number is not None:
            return f"({literal(formula.number)})" if formula.number < 0 else literal(formula.number)
        return self._names.get(formula) or f"{self._names[formula.operands[0]]}[{formula.data}]"

    def _statement(self, formula: Expr) -> Iterator[str]:
        operands = tuple(map(self._name, formula.operands))
        match formula.name, formula.data:
            case "solve", Loop() as loop:
                yield from self._loop(formula, loop)
                return
            case "call", CallForm() as form:
                arguments = written(nested_like(form.shape, operands))
                text = f"run.call_step({self._number(formula)}, {arguments})"
            case "history", node:
                text = f"run.read_history({self.place_of(Slot(DELAYS, node, 'lag'))}, {operands[1]})"
            case "check", (node, int(count)):
                text = f"run.check({node}, {written(operands[:count])}, {written(operands[count:])})"
            case "where", _:
                text = f"run.where({', '.join(operands)})"
            case "absolute", _:
                text = f"abs({operands[0]})"
            case name, _ if name in OPERATORS and name not in ("power", "remainder"):
                text = OPERATORS[name].format(*operands)
            case name, _:
                text = f"run.apply({name!r}, {', '.join(operands)})"
        yield self._define(formula, text)

    def _loop(self, solve: Expr, loop: Loop) -> Iterator[str]:
        size, name = len(loop.unknowns), f"loop_{next(self._count)}"
        first = self._new_scratch(size + SHARED_SCRATCH + SCRATCH_PER_UNKNOWN * size)
        ordered = needed_by(loop.images, loop.unknowns[0].index)
        inside = readers_of(loop.unknowns, ordered)
        body = [self._define(unknown, f"w[{first + i}]") for i, unknown in enumerate(loop.unknowns)]
        for formula in ordered:
            if formula in inside and formula.operands and formula.name != "item":
                body += self._statement(formula)
        yield f"def {name}():"
        yield from (f"    {line}" for line in [*body, f"return {written(tuple(map(self._name, loop.images)))}"])
        start = written(tuple(f"w[{self.place_of(Slot(GUESSES, key))}]" for key in loop.keys))
        yield self._define(solve, f"run.solve({loop.node}, {name}, {first}, {start})")


def _function(name: str, body: list[str]) -> str:
    return f"def {name}(p, x, w, run):\n" + "".join(f"    {line}\n" for line in body or ["pass"])
