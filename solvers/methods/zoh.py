"""Zero-order hold: the exact step of each linear block with its input held, and Euler's for the rest."""

from loopwright.graph.system.nodes import State

from .euler import Euler
from .method import At, Combination


class ZOH(Euler):
    takes_exact_steps = True

    def advance(self, index: int, state: State, when: int) -> Combination:
        return super().advance(index, state, when) if state.exact is None else Combination(At(state.exact, 0))
