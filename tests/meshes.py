"""Meshes with shuffled ids, and the sequential colorings that they are held against."""

import heapq
import itertools
import random

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

SQUARE = [(0, 1), (1, 0)]
TRIANGULAR = [*SQUARE, (1, 1)]
KING = [*TRIANGULAR, (1, -1)]
TETRAHEDRAL = [step for step in itertools.product((0, 1), repeat=3) if any(step)]


def shuffled(graph, seed=0):
    ids = random.Random(seed).sample(range(len(graph)), len(graph))
    return nx.relabel_nodes(graph, dict(zip(graph, ids, strict=True)))


def lattice(steps, side, holes=0, seed=0):
    """Join the points of a cube that are one of `steps` apart, but for some square holes."""
    rng = random.Random(seed)
    points = set(itertools.product(range(side), repeat=len(steps[0])))
    for _ in range(holes):
        corner = [rng.randrange(side) for _ in steps[0]]
        points -= set(itertools.product(*(range(at, at + side // 8) for at in corner)))
    ends = (
        (p, tuple(map(sum, zip(p, step, strict=True)))) for p in sorted(points) for step in steps
    )
    return shuffled(nx.Graph((p, q) for p, q in ends if q in points), seed)


def delaunay(size, dimensions=2, seed=0):
    cells = Delaunay(np.random.default_rng(seed).random((size, dimensions))).simplices
    return nx.Graph(pair for cell in cells.tolist() for pair in itertools.combinations(cell, 2))


def smallest_last(graph):
    return max(nx.greedy_color(graph, "smallest_last").values()) + 1


def dsatur(graph):
    """Count DSATUR's colors. NetworkX's own takes quadratic time."""
    colors, seen = {}, {vertex: set() for vertex in graph}
    queue = sorted((0, -degree, vertex) for vertex, degree in graph.degree)
    while queue:
        *_, vertex = heapq.heappop(queue)
        if vertex not in colors:
            colors[vertex] = next(c for c in itertools.count() if c not in seen[vertex])
            for other in graph[vertex]:
                seen[other].add(colors[vertex])
                heapq.heappush(queue, (-len(seen[other]), -graph.degree[other], other))
    return max(colors.values()) + 1


def edge_table(graph):
    return nx.Graph((f"i{edge}", f"r{end}") for edge in graph.edges for end in edge)


def distance_two_table(graph):
    return nx.Graph((f"i{u}", f"r{v}") for edge in graph.edges for u in edge for v in edge)
