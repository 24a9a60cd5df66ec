"""A graph of the places on a map where a robot fits, and the shortest ways over it.

The map is cut into square blocks. Each has at most one node: at its centre in the open, and at its
roomiest cell near a wall, so that a narrow door keeps a line of nodes down its middle. Edges run
in 16 directions, which makes a way at most about 3% longer than the true shortest.
"""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from dcem_core.space.floor import Floor
from dcem_core.space.geometry import Point

Nodes = NDArray[np.intp]
NodeMask = NDArray[np.bool_]

_FINEST_BLOCK_M = 0.15
_COARSE_BLOCK_M = 0.25
_MOST_NODES = 50_000
_FIELDS_KEPT = 256
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))


class Roadmap:
    def __init__(
        self,
        floor: Floor,
        needed_m: float,
        posts: Sequence[Point] = (),
        landings: Iterable[Point] = (),
    ) -> None:
        """A robot's centre keeps `needed_m` from blocked cells and from `posts`.

        On a map so large that nodes are far apart, each of `landings` gets its block's node.
        """
        self.floor = floor
        self.needed_m = needed_m
        self._clearances_m = floor.clearances_m.copy()
        for post in posts:
            self._plant(post)
        fits = self._clearances_m >= needed_m
        self._block = max(
            1,
            round(_FINEST_BLOCK_M / floor.resolution_m),
            math.ceil(math.sqrt(np.count_nonzero(fits) / _MOST_NODES)),
        )
        self._node_of_block, cells = self._place_nodes()
        if self._block * floor.resolution_m > _COARSE_BLOCK_M:
            for row, column in map(floor.cell, landings):
                if fits[row, column]:
                    node = self._node_of_block[row // self._block, column // self._block]
                    cells[node] = row, column
        self.points = (cells[:, ::-1] + 0.5) * floor.resolution_m + floor.origin
        self.clearances_m = self._clearances_m[cells[:, 0], cells[:, 1]]
        self._graph = self._join_nodes(cells, fits, posts)
        self._cut_off = np.zeros(len(cells), dtype=bool)
        self.field_m = functools.lru_cache(_FIELDS_KEPT)(self._field_m)
        # A driver asks about the same few ways at every step.
        self._measure_m = functools.lru_cache(16)(self._measure_afresh_m)
        self._known_ways_m: dict[tuple[Point, Point], float] = {}

    def point(self, node: int) -> Point:
        x, y = self.points[node].tolist()
        return (x, y)

    def distances_m(self, point: Point) -> NDArray[np.float64]:
        """From `point` to every node, in a straight line."""
        lengths_m: NDArray[np.float64] = np.hypot(*(self.points - point).T)
        return lengths_m

    def nearest(self, point: Point, among: NodeMask) -> Point:
        return self.point(int(np.where(among, self.distances_m(point), np.inf).argmin()))

    def islands(self, closed: NodeMask | None = None) -> Nodes:
        """For each node, a label that it shares with those that it can reach."""
        labels: Nodes = connected_components(self._without(closed), connection="strong")[1]
        return labels

    def keep_to(self, place: Point) -> None:
        """From now on no way starts on a node that is cut off from `place`, however near it is."""
        self._cut_off = np.isinf(self.field_m(place))

    def is_clear(self, start: Point, end: Point, needed_m: float | None = None) -> bool:
        """Whether a straight drive keeps its distance from walls, or what it has at the start."""
        floor = self.floor
        height, width = self._clearances_m.shape
        cells = math.dist(start, end) / floor.resolution_m
        if cells > height + width:
            return False  # An end is far off the map, and the line could fill the memory.
        steps = 2 + int(2 * cells)
        along = np.arange(steps) / (steps - 1)
        rows, columns = (
            np.floor(
                (start[axis] - floor.origin[axis] + along * (end[axis] - start[axis]))
                / floor.resolution_m
            )
            for axis in (1, 0)
        )
        if not all(0 <= rows[i] < height and 0 <= columns[i] < width for i in (0, -1)):
            return False
        clearances_m = self._clearances_m[rows.astype(np.intp), columns.astype(np.intp)]
        wanted_m = self.needed_m if needed_m is None else needed_m
        return bool(clearances_m.min() >= min(wanted_m, clearances_m[0]) - 1e-6)

    def entry(self, point: Point) -> int:
        """The nearest node that can be driven to from `point`, or failing that the nearest."""
        row, column = (index // self._block for index in self.floor.cell(point))
        window = self._node_of_block[
            max(0, row - 2) : max(0, row + 3), max(0, column - 2) : max(0, column + 3)
        ]
        nodes = window[window >= 0]
        nodes = nodes[~self._cut_off[nodes]]
        lengths_m = np.hypot(*(self.points[nodes] - point).T)
        # A node close by, and nearer than the nearest wall, needs no further look.
        open_m = min(self.floor.clearance_m(point) - self.floor.resolution_m, _COARSE_BLOCK_M)
        for index in np.argsort(lengths_m):
            if lengths_m[index] <= open_m or self.is_clear(point, self.point(nodes[index])):
                return int(nodes[index])
        return int(np.where(self._cut_off, np.inf, self.distances_m(point)).argmin())

    def way_m(self, start: Point, end: Point) -> float:
        """The length of the way between two points; inf if there is none."""
        known_m = self._known_ways_m.get((start, end))
        return self._measure_m(start, end) if known_m is None else known_m

    def remember(self, places: Iterable[Point]) -> None:
        """Works out the ways between all of `places` at once, for those who will ask often."""
        nodes = {place: self.entry(place) for place in places}
        for end in (place for place in nodes if (place, place) not in self._known_ways_m):
            lengths_m = self.field_m(end)[list(nodes.values())].tolist()
            for start, length_m in zip(nodes, lengths_m, strict=True):
                if (start, end) not in self._known_ways_m:
                    length_m = self.straightened_m(start, end, length_m)
                    self._known_ways_m[start, end] = self._known_ways_m[end, start] = length_m

    def search(
        self, start: Point, closed: NodeMask | None = None, limit_m: float = math.inf
    ) -> "Search":
        """The shortest ways from `start` that enter no `closed` node."""
        lengths_m, previous = dijkstra(
            self._without(closed),
            indices=self.entry(start),
            return_predecessors=True,
            limit=limit_m,
        )
        return Search(lengths_m, previous)

    def descend(self, start: Point, end: Point) -> list[int]:
        """The nodes of the shortest way, read from the field that is kept for `end`."""
        field_m, graph = self.field_m(end), self._graph
        nodes = [self.entry(start)]
        while 0 < field_m[nodes[-1]] < math.inf:
            edges = slice(graph.indptr[nodes[-1]], graph.indptr[nodes[-1] + 1])
            neighbours = graph.indices[edges]
            nodes.append(int(neighbours[(field_m[neighbours] + graph.data[edges]).argmin()]))
        return nodes

    def corners_between(self, start: Point, end: Point) -> list[Point]:
        return [] if self.is_clear(start, end) else list(map(self.point, self.descend(start, end)))

    def _field_m(self, end: Point) -> NDArray[np.float32]:
        """The length of the way from every node to `end`."""
        lengths_m: NDArray[np.float64] = dijkstra(self._graph, indices=self.entry(end))
        return lengths_m.astype(np.float32)

    def _measure_afresh_m(self, start: Point, end: Point) -> float:
        node = self.entry(start)
        length_m = float(self.field_m(end)[node]) + math.dist(start, self.point(node))
        return self.straightened_m(start, end, length_m)

    def straightened_m(self, start: Point, end: Point, length_m: float) -> float:
        """A way that is `length_m` over the nodes may be a straight line."""
        direct_m = math.dist(start, end)
        nearly_straight = length_m < 1.05 * direct_m + 2 * self._block * self.floor.resolution_m
        return (
            direct_m if nearly_straight and self.is_clear(start, end) else max(direct_m, length_m)
        )

    def _without(self, closed: NodeMask | None) -> csr_array:
        if closed is None or not closed.any():
            return self._graph
        graph = self._graph.copy()
        graph.data[closed[graph.indices]] = 0
        graph.eliminate_zeros()
        return graph

    def _plant(self, post: Point) -> None:
        floor = self.floor
        reach = math.ceil(3 * self.needed_m / floor.resolution_m)
        window = tuple(slice(max(0, i - reach), max(0, i + reach + 1)) for i in floor.cell(post))
        clearances_m = self._clearances_m[window]
        if not clearances_m.size:
            return
        rows, columns = np.indices(clearances_m.shape)
        xs = floor.origin[0] + (columns + window[1].start + 0.5) * floor.resolution_m
        ys = floor.origin[1] + (rows + window[0].start + 0.5) * floor.resolution_m
        planted_m = np.minimum(clearances_m, np.hypot(xs - post[0], ys - post[1]))
        # In a passage with no room to go round it, a post is better ignored than made a wall.
        roomy_m = self.needed_m + floor.resolution_m
        if all(
            label(planted_m >= least_m)[1] <= label(clearances_m >= least_m)[1]
            for least_m in (self.needed_m, roomy_m)
        ):
            clearances_m[:] = planted_m

    def _place_nodes(self) -> tuple[Nodes, Nodes]:
        """Each block's node or -1, and each node's (row, column)."""
        size = self._block
        padded = np.pad(
            self._clearances_m, [(0, -extent % size) for extent in self._clearances_m.shape]
        )
        shape = (padded.shape[0] // size, padded.shape[1] // size)
        blocks = padded.reshape(shape[0], size, shape[1], size).swapaxes(1, 2).reshape(*shape, -1)
        centre = size * (size // 2) + size // 2
        is_open = blocks[..., centre] >= self.needed_m + size * self.floor.resolution_m
        chosen = np.where(is_open, centre, blocks.argmax(axis=2))
        rows, columns = np.nonzero(blocks.max(axis=2) >= self.needed_m)
        node_of_block = np.full(shape, -1, dtype=np.intp)
        node_of_block[rows, columns] = np.arange(len(rows))
        within = chosen[rows, columns]
        cells = np.column_stack([rows * size + within // size, columns * size + within % size])
        return node_of_block, cells

    def _join_nodes(self, cells: Nodes, fits: NodeMask, posts: Sequence[Point]) -> csr_array:
        padded = np.pad(self._node_of_block, 2, constant_values=-1)
        rows, columns = np.nonzero(padded >= 0)
        starts = np.tile(np.arange(len(cells)), len(_STEPS))
        ends = np.concatenate([padded[rows + up, columns + right] for up, right in _STEPS])
        starts, ends = starts[ends >= 0], ends[ends >= 0]
        spans = cells[ends] - cells[starts]
        lengths_m = np.hypot(*spans.T) * self.floor.resolution_m
        # Only an edge that is long beside its ends' clearance can pass too near a wall.
        rooms_m = self.clearances_m
        if posts:  # Each is planted only just round itself, and a long edge starts beyond that.
            rooms_m = np.minimum(rooms_m, KDTree(posts).query(self.points)[0])
        spare_m = rooms_m[starts] + rooms_m[ends] - 2 * self.needed_m
        doubtful = np.flatnonzero(spare_m < lengths_m + self.floor.resolution_m)
        keep = np.ones(len(starts), dtype=bool)
        for along in np.linspace(0, 1, 6 * self._block):
            passed = np.rint(cells[starts[doubtful]] + along * spans[doubtful]).astype(np.intp)
            keep[doubtful] &= fits[passed[:, 0], passed[:, 1]]
        both_ways = (np.r_[starts[keep], ends[keep]], np.r_[ends[keep], starts[keep]])
        indices = tuple(index.astype(np.int32) for index in both_ways)
        return csr_array((np.tile(lengths_m[keep], 2), indices), shape=(len(cells), len(cells)))


class Search:
    def __init__(self, lengths_m: NDArray[np.float64], previous: Nodes) -> None:
        self.lengths_m = lengths_m
        self._previous = previous

    def nearest(self, wanted: NodeMask | Sequence[int]) -> list[int] | None:
        """The nodes of the way to the nearest wanted node; None if none can be reached."""
        candidates = np.arange(len(self.lengths_m))[wanted]
        if not np.isfinite(self.lengths_m[candidates]).any():
            return None
        nodes = [int(candidates[self.lengths_m[candidates].argmin()])]
        while self._previous[nodes[-1]] >= 0:
            nodes.append(int(self._previous[nodes[-1]]))
        return nodes[::-1]
