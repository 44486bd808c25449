"""Divide a network of pipes into lines: the main line first, and then its branches."""

from __future__ import annotations

import itertools

import networkx as nx

from ..parts import SheetPart, Station


def pipes_through(graph: nx.DiGraph[SheetPart]) -> list[list[Station]]:
    """Lines that take each edge once. An edge's `nozzles` say where it leaves and enters."""
    left, pipes = graph.copy(), []
    drawn: set[SheetPart] = set()
    while left.number_of_edges():
        attached = [part for part in left if part in drawn and left.degree(part)]
        path = _branch(left, attached[0], drawn) if attached else _main_line(left)
        edges = list(itertools.pairwise(path))
        leaving = [graph.edges[edge]["nozzles"][0] for edge in edges] + [graph.edges[edges[-1]]["nozzles"][1]]
        pipes.append(list(itertools.starmap(Station, zip(path, leaving, strict=True))))
        left.remove_edges_from(edges)
        drawn.update(path)
    return pipes


def _main_line(graph: nx.DiGraph[SheetPart]) -> list[SheetPart]:
    """The longest of the direct ways from a feed to a product; in a closed system, once around."""
    feeds = [part for part in graph if graph.out_degree(part) and not graph.in_degree(part)]
    ways = [way for feed in feeds for way in nx.single_source_shortest_path(graph, feed).values()]
    if through := [way for way in ways if not graph.out_degree(way[-1])]:
        return max(through, key=lambda way: _merit(graph, way))
    start = feeds[0] if feeds else next(part for part in graph if graph.out_degree(part))
    return _onwards(graph, start, set())


def _merit(graph: nx.DiGraph[SheetPart], way: list[SheetPart]) -> tuple[bool, int]:
    """Overheads are branches."""
    is_overhead = any(graph.edges[edge]["nozzles"][0] == "top" for edge in itertools.pairwise(way))
    return not is_overhead, len(way)


def _branch(graph: nx.DiGraph[SheetPart], part: SheetPart, drawn: set[SheetPart]) -> list[SheetPart]:
    if graph.out_degree(part):
        return _onwards(graph, part, drawn)
    return _onwards(graph.reverse(copy=False), part, drawn)[::-1]


def _onwards(graph: nx.DiGraph[SheetPart], start: SheetPart, drawn: set[SheetPart]) -> list[SheetPart]:
    """Follow the flow until it ends or meets a line. At a fork, it keeps to the way that leaves the plant."""
    path = [start]
    while following := list(graph[path[-1]]):
        path.append(min(following, key=lambda part: not drawn.isdisjoint([part, *graph[part]])))
        if path[-1] in drawn or path[-1] in path[:-1]:
            break
    return path
