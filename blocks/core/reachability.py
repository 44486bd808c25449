"""What can be reached in a directed graph, however the graph is stored."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

_Vertex = TypeVar("_Vertex", bound=Hashable)


def reachable(sources: Iterable[_Vertex], neighbours: Callable[[_Vertex], Iterable[_Vertex]]) -> set[_Vertex]:
    """The sources, and every vertex that repeated steps to a neighbour lead to."""
    found = set(sources)
    stack = list(found)
    while stack:
        for vertex in neighbours(stack.pop()):
            if vertex not in found:
                found.add(vertex)
                stack.append(vertex)
    return found
