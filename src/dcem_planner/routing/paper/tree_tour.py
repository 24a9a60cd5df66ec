"""Minimum spanning trees, and the twice-around-the-tree tours that follow them.

MPD builds two trees for every sensor that it might move, so they grow side by side in arrays.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.distances import Floats, Indices, Points


def tree_length_m(root: complex, places: Points) -> float:
    points = np.append(root, places)
    edges = _prim(points[np.newaxis])
    return float(sum(abs(points[parent[0]] - points[child[0]]) for parent, child in edges))


def tour_lengths_m(root: complex, groups: Points) -> Floats:
    """The length of the tour from `root` through each row of `groups`."""
    points = np.insert(groups, 0, root, axis=1)
    walked = np.take_along_axis(points, _preorder(points), axis=1)
    return np.asarray(np.abs(walked - np.roll(walked, 1, axis=1)).sum(axis=1))


def tree_tour(root: complex, stops: Points, group: Sequence[int]) -> Route:
    """The sensors of `group` in the order that a walk around their tree first meets them."""
    (order,) = _preorder(np.append(root, stops[list(group)])[np.newaxis]).tolist()
    return tuple(group[vertex - 1] for vertex in order[1:])


def _preorder(points: Points) -> Indices:
    """Each row's vertices depth first, the nearer branch before the farther one."""
    edges = list(_prim(points))
    sizes = np.ones(points.size, dtype=np.intp)
    for parent, child in reversed(edges):
        sizes[parent] += sizes[child]
    # A vertex's branches follow it one after another, each taking as many places as its size.
    places = np.zeros_like(sizes)
    taken = np.ones_like(sizes)
    for parent, child in edges:
        places[child] = places[parent] + taken[parent]
        taken[parent] += sizes[child]
    return places.reshape(points.shape).argsort(axis=1)


def _prim(points: Points) -> Iterator[tuple[Indices, Indices]]:
    """The edges (parent, child) of each row's tree as they join it, by index into `points.flat`."""
    roots = np.arange(0, points.size, points.shape[1])
    outside = np.ones(points.shape, dtype=bool)
    reach_m = np.full(points.shape, np.inf)
    parents = np.zeros(points.shape, dtype=np.intp)
    child = roots
    for _ in range(points.shape[1] - 1):
        outside.put(child, False)
        reach_m.put(child, np.inf)
        column = child[:, np.newaxis]
        distances_m = np.abs(points - points.take(column))
        nearer = outside & (distances_m < reach_m)
        np.copyto(reach_m, distances_m, where=nearer)
        np.copyto(parents, column, where=nearer)
        child = roots + reach_m.argmin(axis=1)
        yield parents.take(child), child
