"""The paper's heuristics, step by step."""

import cmath
import math
import statistics

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcem_planner import PaperOptions, plan
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.insertion import inserted, without
from dcem_planner.routing.paper.adjustment import mpd, nna
from dcem_planner.routing.paper.clustering import Sectors, abc, abc_pr, cluster
from dcem_planner.routing.paper.tree_tour import tour_lengths_m, tree_length_m, tree_tour
from dcem_planner.routing.problem import Problem
from planner.cases import examples, field


@pytest.mark.parametrize("seed", range(5))
def test_a_tree_tour_walks_networkxs_spanning_tree_depth_first(seed):
    problem = Problem(field(25, seed=seed), "distance")
    points = dict(enumerate(problem.stops)) | {"sink": 0j}
    graph = nx.complete_graph(points)
    nx.set_edge_attributes(
        graph, {(a, b): abs(points[a] - points[b]) for a, b in graph.edges}, "weight"
    )
    tree = nx.minimum_spanning_tree(graph)
    route = tree_tour(0j, problem.stops, range(25))
    walk = nx.dfs_preorder_nodes(
        tree, "sink", sort_neighbors=lambda nodes: sorted(nodes, key=("sink", *route).index)
    )
    assert tuple(walk) == ("sink", *route)
    assert tree_length_m(0j, problem.stops) == pytest.approx(tree.size("weight"))
    (length_m,) = tour_lengths_m(0j, problem.stops[np.newaxis])
    assert length_m == pytest.approx(problem.judge(0, route).distance_m)


def test_the_longer_tree_gives_up_angle():
    assert [abc(*lengths_m, 0.4) for lengths_m in [(3, 1), (1, 3), (0, 0)]] == [0.4, -0.4, 0]
    assert [abc_pr(*lengths_m, 0.5) for lengths_m in [(3, 1), (1, 3), (0, 0)]] == [0.375, -0.375, 0]


@examples(100)
@given(st.integers(2, 6), st.lists(st.tuples(st.integers(0, 5), st.floats(-4, 4)), max_size=30))
def test_sectors_share_out_the_sensors_however_they_turn(count, turns):
    places = [cmath.rect(10, math.tau * step / 12) for step in range(12)]
    sectors = Sectors(Problem(field([(z.real, z.imag) for z in places], count), "energy"))
    for sector, omega_rad in turns:
        sectors.shrink(sector % count, omega_rad)
    assert sorted(s for sector in range(count) for s in sectors.members(sector)) == list(range(12))


@pytest.mark.parametrize("rotation", [abc, abc_pr])
def test_clustering_evens_out_the_trees(rotation):
    def spread_m(seed, options):
        problem = Problem(field(80, seed=seed), "energy")
        sectors = cluster(problem, rotation, options, Budget())
        return np.ptp(
            [tree_length_m(0j, problem.stops[list(sectors.members(k))]) for k in range(4)]
        )

    turned_m, unturned_m = (
        sum(spread_m(seed, PaperOptions(zeta_m=zeta_m)) for seed in range(8)) for zeta_m in (1, 1e6)
    )
    assert turned_m < 0.6 * unturned_m


def test_nna_measures_to_the_ray_and_not_to_the_line_behind_the_sink():
    problem = Problem(field([(-90, 1), (100, 20), (10, 30)], 2), "energy")
    assert nna(problem, 0, (0, 1, 2), (), 0.0) == 1


def test_mpd_picks_the_move_that_trying_each_one_finds():
    problem = Problem(field(16, 2), "distance")
    group, neighbour = tuple(range(9)), tuple(range(9, 16))

    def length_m(sensor):
        groups = without(group, sensor), inserted(neighbour, 7, sensor)
        return sum(problem.judge(0, tree_tour(0j, problem.stops, g)).distance_m for g in groups)

    assert mpd(problem, 1, group, neighbour, 0.0) == min(group, key=length_m)


@pytest.mark.parametrize(
    "keys", [{"alpha_rad": 0.02}, {"beta": 0.1}, {"zeta_m": 1e6}, {"epsilon_rad": 1}, {"steps": 0}]
)
def test_each_constant_has_an_effect(keys):
    scenario = field(60, seed=2)
    changed = plan(scenario, algorithm="abc-pr+mpd", paper=PaperOptions(**keys))
    assert changed.tours != plan(scenario, algorithm="abc-pr+mpd").tours


def test_the_mean_energy_is_within_eight_percent_of_the_printed_one():
    plans = [plan(field(60, seed=seed), algorithm="abc-pr+mpd") for seed in range(1, 21)]
    assert all(result.feasible for result in plans)
    assert statistics.fmean(p.total_energy_j for p in plans) == pytest.approx(59_653, rel=0.08)


@pytest.mark.parametrize("algorithm", ["vr", "ga"])
def test_the_baselines_find_the_tours_of_two_clear_clusters(algorithm):
    east = [(100, 0), (110, -10), (120, 0), (110, 10)]
    scenario = field(east + [(-x, y) for x, y in east], 2)
    optimum_m = plan(scenario).total_distance_m
    assert plan(scenario, algorithm=algorithm).total_distance_m == pytest.approx(optimum_m)
