"""The weighted Laplacian of the open cells as a graph, and ever coarser ones whose nodes are aggregates.

An aggregate is held together by strong links, so none straddles a wall, however thin or winding. The aggregation is
Vaněk's, without smoothing. All levels lie one after another in the same arrays.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, serial
from .layout import Box

NONE = -1


class Graph(NamedTuple):
    """The links of node i are those from `starts[i]` up to `starts[i + 1]`. A ground links to a potential of 0."""

    starts: np.ndarray
    neighbours: np.ndarray
    conductances: np.ndarray
    grounds: np.ndarray
    inverses: np.ndarray  # of the diagonal, or 0 if that is
    parents: np.ndarray  # A node without links has none.
    children: np.ndarray  # the first one
    siblings: np.ndarray  # the next one


@inline
def _ground(graph: Graph, node: int, ground: float) -> None:
    """Finish a node whose links are made."""
    diagonal = graph.grounds[node] = ground
    for link in range(graph.starts[node], graph.starts[node + 1]):
        diagonal += graph.conductances[link]
    graph.inverses[node] = 1 / diagonal if diagonal > 0 else 0.0


@serial
def connect(box: Box, weights: np.ndarray, grounds: np.ndarray, graph: Graph) -> None:
    """Make the finest level. A face conducts the harmonic mean of its cells' weights, over the cell size squared."""
    planes, rows, columns = box.shape
    strides, node, link = (rows * columns, columns, 1), 0, 0
    graph.starts[0] = 0
    for plane in range(planes):
        for row in range(rows):
            for column in range(columns):
                for axis in range(3 - box.dimensions, 3):
                    index, last = (plane, row, column)[axis], box.shape[axis] - 1
                    for side in (-1, 1):
                        wraps = not 0 <= index + side <= last
                        other = node + side * strides[axis] * (-last if wraps else 1)
                        product = weights[node] * weights[other]
                        if product > 0 and (box.wraps[axis] or not wraps):
                            mean = 2 * product / (weights[node] + weights[other])
                            graph.neighbours[link], graph.conductances[link] = other, mean * box.fineness[axis] ** 2
                            link += 1
                graph.starts[node + 1] = link
                _ground(graph, node, grounds[node] if len(grounds) else 0.0)
                node += 1


@inline
def _seed(graph: Graph, begin: int, end: int, least: np.ndarray) -> int:
    """Make an aggregate of each node whose strong neighbours are all free, with those. Return the next free number."""
    parents, count = graph.parents, end
    for node in range(begin, end):
        strong, is_free = 0, parents[node] == NONE
        for link in range(graph.starts[node], graph.starts[node + 1] if is_free else 0):
            other = graph.neighbours[link]
            if graph.conductances[link] >= max(least[node], least[other]):
                strong, is_free = strong + 1, is_free and parents[other] == NONE
        if strong and is_free:
            for link in range(graph.starts[node], graph.starts[node + 1]):
                if graph.conductances[link] >= max(least[node], least[graph.neighbours[link]]):
                    parents[graph.neighbours[link]] = count
            parents[node], graph.children[count] = count, NONE
            count += 1
    return count


@inline
def _join(graph: Graph, begin: int, end: int, least: np.ndarray) -> None:
    """Each other node follows its best link to a seed if that is good enough, and else its strongest.

    Along such a chain the links grow ever stronger, so it ends.
    """
    parents, leaders = graph.parents, graph.siblings
    for node in range(begin, end):
        leaders[node], best, has_seed = NONE, 0.0, False
        for link in range(graph.starts[node], graph.starts[node + 1] if parents[node] == NONE else 0):
            other, conductance = graph.neighbours[link], graph.conductances[link]
            is_seed = parents[other] != NONE and conductance >= least[node]
            if is_seed > has_seed or (is_seed == has_seed and conductance > best):
                leaders[node], best, has_seed = other, conductance, is_seed
    for node in range(begin, end):
        leader = node
        while parents[leader] == NONE and leaders[leader] != NONE:
            leader = leaders[leader]
        parents[node] = parents[leader]
    for node in range(end - 1, begin - 1, -1):
        if parents[node] != NONE:
            graph.siblings[node], graph.children[parents[node]] = graph.children[parents[node]], node


@serial
def coarsen(graph: Graph, begin: int, end: int, strong: float, factor: float, least: np.ndarray) -> int:
    """Append the level after that of the nodes from `begin` to `end`, and return its end. `least` is scratch.

    A link is strong if it has this share of the strongest at both its nodes. A coarse link is the sum of the fine ones
    times `factor`. The level has at most half the nodes, and no more links.
    """
    for node in range(begin, end):
        graph.parents[node], least[node] = NONE, 0.0
        for link in range(graph.starts[node], graph.starts[node + 1]):
            least[node] = max(least[node], strong * graph.conductances[link])
    stop = _seed(graph, begin, end, least)
    _join(graph, begin, end, least)
    places, count = graph.siblings, graph.starts[end]  # where each aggregate was last put among the links
    for node in range(end, stop):
        places[node] = NONE
    for node in range(end, stop):
        child, ground = graph.children[node], 0.0
        while child != NONE:
            for link in range(graph.starts[child], graph.starts[child + 1]):
                other = graph.parents[graph.neighbours[link]]
                if other != node and other != NONE:
                    if places[other] < graph.starts[node]:
                        places[other], graph.neighbours[count], graph.conductances[count] = count, other, 0.0
                        count += 1
                    graph.conductances[places[other]] += factor * graph.conductances[link]
            child, ground = graph.siblings[child], ground + graph.grounds[child]
        graph.starts[node + 1] = count
        _ground(graph, node, ground)
    return stop
