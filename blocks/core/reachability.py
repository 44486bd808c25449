"""What can be reached in a directed graph, however the graph is stored."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

_Vertex = TypeVar("_Vertex", bound=Hashable)
_Item = TypeVar("_Item")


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


def post_order(
    sources: Iterable[_Item], neighbours: Callable[[_Item], Iterable[_Item]], key: Callable[[_Item], Hashable] = id
) -> Iterator[_Item]:
    """Each item that can be reached, once, and after its neighbours unless they are in a cycle with it."""
    seen: set[Hashable] = set()
    path: list[_Item] = []
    unvisited = [iter(sources)]
    while unvisited:
        for item in unvisited[-1]:
            if (name := key(item)) not in seen:
                seen.add(name)
                path.append(item)
                unvisited.append(iter(neighbours(item)))
                break
        else:
            unvisited.pop()
            if path:
                yield path.pop()
