"""Conjugate gradients on a graph, with a cycle through its levels of aggregates.

Gauss–Seidel smooths within chunks of nodes, and Jacobi's method between them. The chunks and their sums are the same
for any number of threads.
"""

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.pointers import Entries, row_of
from .graph import NONE, Graph

CHUNK = 2**14
SOURCE, GUESS, RESULT, DIRECTION = range(4)  # the rows of `vectors`. Only the finest level has the last.
BEGIN, RESUME, DEFECT, RESTRICT, PROLONG, SMOOTH, TURN, APPLY, ADVANCE = range(9)


@inline
def _links(graph: Graph) -> tuple[Entries, Entries, Entries]:
    return row_of(graph.starts, 0), row_of(graph.neighbours, 0), row_of(graph.conductances, 0)


@inline
def _outflow(graph: Graph, values: Entries, node: int) -> float:
    (starts, neighbours, conductances), value = _links(graph), values[node]
    flow = row_of(graph.grounds, 0)[node] * value
    for link in range(starts[node], starts[node + 1]):
        flow += conductances[link] * (value - values[neighbours[link]])
    return flow


@inline
def _relax(action: int, graph: Graph, source: Entries, old: Entries, new: Entries, begin: int, end: int) -> float:
    """Smooth a chunk, backwards if that ends the cycle. Return the product of the `new` values with the source."""
    (starts, neighbours, conductances), inverses, product = _links(graph), row_of(graph.inverses, 0), 0.0
    for node in range(begin, end):
        new[node] = 0.0 if action == BEGIN else old[node]
    for done in range(end - begin):
        node = end - 1 - done if action == SMOOTH else begin + done
        inflow = source[node]
        for link in range(starts[node], starts[node + 1]):
            other = neighbours[link]
            if begin <= other < end:
                inflow += conductances[link] * new[other]
            elif action != BEGIN:
                inflow += conductances[link] * old[other]
        new[node] = inflow * inverses[node]
        product += new[node] * source[node]
    return product


@inline
def _act(action: int, graph: Graph, vectors: np.ndarray, out: Entries, number: float, begin: int, end: int) -> float:
    source, guess, result = row_of(vectors, SOURCE), row_of(vectors, GUESS), row_of(vectors, RESULT)
    parents, children, siblings = row_of(graph.parents, 0), row_of(graph.children, 0), row_of(graph.siblings, 0)
    direction, found = row_of(vectors, DIRECTION), 0.0
    if action in (BEGIN, RESUME):
        _relax(action, graph, source, result, guess, begin, end)
    elif action == SMOOTH:
        found = _relax(SMOOTH, graph, source, guess, result, begin, end)
    elif action == DEFECT:
        for node in range(begin, end):
            result[node] = source[node] - _outflow(graph, guess, node)
    elif action == RESTRICT:
        for node in range(begin, end):
            child, lack = children[node], 0.0
            while child != NONE:
                child, lack = siblings[child], lack + result[child]
            source[node] = lack
    elif action == PROLONG:
        for node in range(begin, end):
            if parents[node] != NONE:
                guess[node] += result[parents[node]]
    elif action == TURN:
        for node in range(begin, end):
            direction[node] = result[node] + number * direction[node] if number else result[node]
    elif action == APPLY:
        for node in range(begin, end):
            result[node] = _outflow(graph, direction, node)
            found += result[node] * direction[node]
    else:
        for node in range(begin, end):
            out[node] += number * direction[node]
            source[node] -= number * result[node]
    return found


@serial
def iterate_part(
    part: int,
    parts: int,
    actions: np.ndarray,
    graph: Graph,
    vectors: np.ndarray,
    out: np.ndarray,
    number: float,
    sums: np.ndarray,
) -> int:
    """Do `actions`, each with its first node and its end, on one thread's chunks. Several can do only one at a time.

    BEGIN     Make a first `GUESS`. RESUME makes it from the `RESULT` instead.
    DEFECT    Write what the guess lacks to the result. RESTRICT, on the next level, sums that into the `SOURCE`.
    PROLONG   Add the next level's result to the guess.
    SMOOTH    Make the result. `sums` get its product with the source.
    TURN      Make the `DIRECTION` from the result and `number` times the last one.
    APPLY     Write its image to the result, and its energy to `sums`.
    ADVANCE   Add `number` times the direction to `out`, and take its image from the source.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    for index in range(len(actions)):
        action, begin, end = actions[index, 0], actions[index, 1], actions[index, 2]
        first, last = share(-((begin - end) // CHUNK), part, parts)
        for chunk in range(first, last):
            start = begin + chunk * CHUNK
            sums[chunk] = _act(action, graph, vectors, row_of(out, 0), number, start, min(start + CHUNK, end))
    return 0
