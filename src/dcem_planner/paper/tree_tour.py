"""Minimum spanning trees, and the twice-around-the-tree tours that follow them.

MPD builds two trees for every sensor that it might move, so they grow side by side in arrays.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dcem_planner.problem import Floats, Indices, Points, Route


def tree_length_m(root: complex, places: Points) -> float:
    points = np.append(root, places)
    edges = _prim(points[np.newaxis])
    return float(sum(abs(points[parent[0]] - points[child[0]]) for parent, child in edges))


def tour_lengths_m(root: complex, groups: Points) -> Floats:
    """The length of the tour from `root` through each row of `groups`."""
    points = np.insert(groups, 0, root, axis=1)
    following = np.take_along_axis(points, _successors(points), axis=1)
    return np.asarray(np.abs(following - points).sum(axis=1))


def tree_tour(root: complex, stops: Points, group: Sequence[int]) -> Route:
    """The sensors of `group` in the order that a walk around their tree first meets them."""
    successors = _successors(np.append(root, stops[list(group)])[np.newaxis])[0].tolist()
    route, vertex = [], successors[0]
    while vertex:
        route.append(group[vertex - 1])
        vertex = successors[vertex]
    return tuple(route)


def _successors(points: Points) -> Indices:
    """Putting each new vertex straight after its parent keeps a tour in depth-first order."""
    rows = np.arange(len(points))
    successors = np.zeros(points.shape, dtype=np.intp)
    for parent, child in _prim(points):
        successors[rows, child] = successors[rows, parent]
        successors[rows, parent] = child
    return successors


def _prim(points: Points) -> Iterator[tuple[Indices, Indices]]:
    """The edges (parent, child) of each row's tree, in the order that they join its first point."""
    rows = np.arange(len(points))
    outside = np.ones(points.shape, dtype=bool)
    reach_m = np.full(points.shape, np.inf)
    parents = np.zeros(points.shape, dtype=np.intp)
    child = np.zeros(len(points), dtype=np.intp)
    for _ in range(points.shape[1] - 1):
        outside[rows, child] = False
        reach_m[rows, child] = np.inf
        distances_m = np.abs(points - points[rows, child][:, np.newaxis])
        nearer = outside & (distances_m < reach_m)
        np.copyto(reach_m, distances_m, where=nearer)
        np.copyto(parents, child[:, np.newaxis], where=nearer)
        child = reach_m.argmin(axis=1)
        yield parents[rows, child], child
