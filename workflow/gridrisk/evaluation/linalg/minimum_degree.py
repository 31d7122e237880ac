"""The minimum-degree ordering, which keeps sparse factors sparse."""

import heapq

from gridrisk.arrays import Ints


def minimum_degree(n_nodes: int, edges: Ints) -> list[tuple[int, list[int]]]:
    """Each node in the order of elimination, with the neighbours that it then has.

    Eliminating a node joins all its neighbours to each other. The new edges are the fill-in.
    """
    neighbours: dict[int, set[int]] = {node: set() for node in range(n_nodes)}
    for a, b in edges.tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue, eliminated = sorted((len(near), node) for node, near in neighbours.items()), []
    while queue:
        degree, node = heapq.heappop(queue)
        if node in neighbours and degree == len(neighbours[node]):
            near = neighbours.pop(node)
            eliminated.append((node, sorted(near)))
            for other in near:
                neighbours[other] = (neighbours[other] | near) - {node, other}
                heapq.heappush(queue, (len(neighbours[other]), other))
    return eliminated
