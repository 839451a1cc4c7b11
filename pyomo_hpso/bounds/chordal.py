"""Small overlapping groups of nodes that stand in for the whole network in a semidefinite constraint.

If edges are added until every loop of four or more nodes has a chord, a matrix given on the edges can be completed
to a positive semidefinite one exactly when its block on each clique is positive semidefinite (Grone et al. 1984).
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable


def chordal_cliques(edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The largest cliques that are met when the node with the fewest neighbours is eliminated first."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for one, other in edges:
        neighbours[one].add(other)
        neighbours[other].add(one)
    waiting = [(len(adjacent), node) for node, adjacent in neighbours.items()]
    heapq.heapify(waiting)
    cliques: list[set[int]] = []
    holding: dict[int, list[set[int]]] = defaultdict(list)
    while waiting:
        degree, node = heapq.heappop(waiting)
        if node not in neighbours or degree != len(neighbours[node]):
            continue
        adjacent = neighbours.pop(node)
        clique = adjacent | {node}
        is_new = not any(clique <= earlier for earlier in holding[node])
        if is_new:
            cliques.append(clique)
        for other in adjacent:
            if is_new:
                holding[other].append(clique)
            neighbours[other] = (neighbours[other] | adjacent) - {node, other}
            heapq.heappush(waiting, (len(neighbours[other]), other))
    return [sorted(clique) for clique in cliques]
