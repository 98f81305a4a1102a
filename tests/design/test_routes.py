"""A few terminals in a larger map: the search by routes, and the rows and the bound by rings."""

from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import oracles
import pytest
from efforts import design_with
from scipy.optimize import linprog

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.route_rows import Pairs, pairs_among, ring_cuts, third_route_cuts
from mo_opt.design.mip.scaling import data_with
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.presolve.far_links import far_links
from mo_opt.design.presolve.presolved import presolve
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.rings.relaxation import Relaxation
from mo_opt.design.true_problem.rings.weights import RingWeights
from mo_opt.design.true_problem.search import survey
from mo_opt.design.true_problem.search.annealing import Chain, anneal
from mo_opt.design.true_problem.search.route_annealing import RouteWalker
from mo_opt.failures.shocks import Conditions
from mo_opt.formulations import routes
from mo_opt.graph.cuts import light_cuts
from mo_opt.solvers.program import Program, Rows

N = 10
MASKS = np.arange(2**N)


class Small:
    """Eight nodes with 2 to 4 terminals. Two links are parallel, and some cost nothing."""

    def __init__(self, seed, rate, extra=3):
        self.rng = rng = np.random.default_rng(seed)
        n_nodes = 8 if seed % 2 else 6
        ends = [(node, (node + 1) % n_nodes) for node in range(n_nodes)]
        ends += [rng.choice(n_nodes, 2, replace=False).tolist() for _ in range(N - 1 - n_nodes)]
        ends.append(ends[rng.integers(N - 1)])
        self.net = mo.Network(ends, costs=rng.integers(0, 7, N), nodes=range(n_nodes))
        self.terminals = rng.permutation(n_nodes)[: min(2 + seed % 3, n_nodes // 2)].tolist()
        self.shocks = oracles.random_shocks(rng, N, rate, extra=extra)
        self.shocks |= {(link,): rate * rng.uniform(0.5, 2) for link in range(N)}
        self.model = mo.MarshallOlkin(self.shocks, N)
        self.apart = oracles.is_apart(self.net, self.terminals)
        law = oracles.as_array(oracles.failure_law(self.shocks), N)
        self.risks = oracles.every_unreliability(self.apart, law)
        self.designs = MASKS[~self.apart]
        self.costs = np.array([self.net.costs[as_built(mask)].sum() for mask in MASKS])
        self.budget = float(np.quantile(self.costs[self.designs], 0.75))

    def aim(self, kind):
        """The arguments of an aim, and the best value under it."""
        least_risk = self.risks[self.designs[self.costs[self.designs] <= self.budget]].min()
        if kind == "budget":
            return {"budget": self.budget}, least_risk
        meets_it = self.designs[self.risks[self.designs] <= 1.03 * least_risk]
        aim = {"budget": None, "min_reliability": 1 - 1.03 * least_risk}
        return aim, self.costs[meets_it].min()

    def problem(self, kind="budget"):
        return Problem.of(self.net, self.model, **self.aim(kind)[0], terminals=self.terminals)


def as_built(mask):
    return (mask >> np.arange(N)) & 1 == 1


def chain_from(start, steps=1500):
    return Chain(RouteWalker, start, steps, np.geomspace(2, 0.04, 12), seed=0)


@pytest.mark.parametrize("has_weights", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_designs_own_cuts_give_its_risk_where_failures_are_rare(seed, has_weights):
    case = Small(seed, 1e-5)
    source, *sites = case.terminals
    weights = {site: 1.0 + k for k, site in enumerate(sites)}
    asked = {"terminals": case.terminals}
    if has_weights:
        asked = {"sources": [source], "terminals": sites, "weights": weights}
    problem = Problem.of(case.net, case.model, 0.0, **asked).within(np.inf)
    walker = RouteWalker(problem, case.model.shock_table(), chain_from(as_built(MASKS[-1])))
    for mask in case.rng.choice(case.designs, 15):
        built = as_built(mask)
        exact = mo.reliability(case.net, case.model, links=np.flatnonzero(built).tolist(), **asked)
        walker.learn(built)
        truth = exact.unserved if has_weights else case.risks[mask]
        assert walker.risk_of(built) == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("kind", ["budget", "target"])
@pytest.mark.parametrize("seed", range(8))
def test_the_search_by_routes_finds_the_best_design(seed, kind):
    case = Small(seed, 1e-4)
    problem = case.problem(kind)
    found = anneal(problem, case.model.shock_table(), chain_from(problem.cheap_tree[0]), Watch())
    mask = int(found.designs[0] @ (1 << np.arange(N)))
    assert problem.allows(found.designs[0]) and case.risks[mask] <= problem.aim.allowed_risk
    value = problem.aim.value(case.costs[mask], case.risks[mask])
    assert value == pytest.approx(case.aim(kind)[1], rel=0.005)


def test_among_equal_links_the_search_finds_the_petersen_graph():
    net = mo.Network(list(combinations(range(10), 2)))
    design = design_with(Effort(most_rounds=0), net, mo.Independent(0.05, links=45), 15)
    found = nx.Graph([net.ends[link] for link in oracles.positions(net, design)])
    assert nx.is_isomorphic(found, nx.petersen_graph())


def test_a_target_is_met_without_waste_under_a_model_that_annealing_misjudges():
    """Independent links would need only two routes here."""
    net = mo.Network([("a", "b")] * 12, costs=range(10, 22))
    model = mo.MarshallOlkin({(link,): 0.01 for link in range(12)} | {(0, 1, 2): 0.01}, 12)
    table = mo.Scenarios(model.sample(20_000, rng=0))
    design = design_with(Effort(most_rounds=0), net, table, min_reliability=0.999)
    assert design.risk() <= 0.001 and len(design.links) <= 4


def test_guided_chains_keep_to_the_links_that_the_relaxation_favours():
    net = mo.Network([("a", "b")] * 4, costs=[1, 1, 2, 2])
    problem = Problem.of(net, mo.Independent(0.01, links=4), 4)
    good = np.array([False, False, False, True])
    found = survey.guided_designs(problem, good, np.array([0.0, 1, 1, 0]), 0, Watch())
    assert found and not any(built[0] for built in found)


@pytest.mark.parametrize("seed", range(20))
def test_a_light_cut_is_found_just_if_networkx_finds_one(seed):
    case = Small(seed, 0.1, extra=0)
    capacity = case.rng.random(N) * (case.rng.random(N) < 0.8)
    graph = nx.Graph()
    graph.add_nodes_from(case.net.nodes)
    for (a, b), amount in zip(case.net.ends, capacity, strict=True):
        graph.add_edge(a, b, capacity=amount + graph.get_edge_data(a, b, {}).get("capacity", 0))
    root, *others = case.terminals
    least = min(nx.maximum_flow_value(graph, root, other) for other in others)
    ours = case.problem().graph
    sides = light_cuts(ours, capacity, least + 1e-6, 1)
    crosses = sides[0][ours.ends[:, 0]] != sides[0][ours.ends[:, 1]]
    assert capacity[crosses].sum() == pytest.approx(least, abs=1e-6)
    assert not len(light_cuts(ours, capacity, least - 1e-6, 1))


class Written:
    """The model of ``routes.build`` over some sets of links, with its rows from Pyomo."""

    def __init__(self, problem, sets, weights, allowed=None):
        rows = Ragged.of(sets).as_rows(N)
        scenarios = ScenarioSet(rows, Conditions.none(), weights, weights, 1.0, "given")
        self.data = data_with(problem, scenarios, weights, allowed, Watch())
        self.model = routes.build(self.data)
        self.program = Program.of(self.model)
        self.encoding = Encoding(problem, scenarios, self.model, self.program)
        self.pairs = Pairs(self.encoding.x, self.encoding.z, weights, pairs_among(rows, N))
        self.number = {links: s for s, links in enumerate(sets)}

    def cuts(self):
        """Each far side, with its links."""
        data = self.data
        for side in product([False, True], repeat=data.n_nodes):
            if not side[data.terminals[0]] and any(side[t] for t in data.terminals):
                yield side, [e for e, (a, b) in enumerate(data.ends) if side[a] != side[b]]

    def directed_cuts(self):
        return (routes.directed_cut(self.model, self.data, side) for side, _ in self.cuts())

    def rings(self):
        for (side, links), down in product(self.cuts(), range(N)):
            pairs = {e: tuple(sorted((e, down))) for e in links if e != down}
            known = {e: self.number[pair] for e, pair in pairs.items() if pair in self.number}
            for chosen in subsets(known) if (down,) in self.number else ():
                harsher = {e: known[e] for e in chosen}
                yield routes.ring(self.model, self.data, side, self.number[down,], harsher)

    def third_routes(self):
        for side, links in self.cuts():
            for doubled in subsets(links):
                others = [e for e in links if e not in doubled]
                if all(pair in self.number for pair in combinations(others, 2)):
                    yield routes.third_route(self.model, self.data, side, self.number, doubled)

    def rows(self, inequalities):
        return self.program.rows_from(inequalities, "").one_sided()

    def dense(self, rows):
        """With the right-hand sides as the last column."""
        matrix = np.zeros((rows.size, len(self.program.cost) + 1))
        np.add.at(matrix, (rows.columns.owners, rows.columns.items), rows.values)
        matrix[:, -1] = rows.lower
        return matrix


def subsets(items):
    return (chosen for size in range(len(items) + 1) for chosen in combinations(items, size))


@pytest.mark.parametrize("family", ["rings", "third_routes"])
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_rows_on_pairs_are_the_pyomo_ones_and_hold_for_every_design(seed, family):
    case = Small(seed, 0.1)
    problem = case.problem()
    small_sets = [*combinations(range(N), 1), *combinations(range(N), 2)]
    sets = [(), *(links for links in small_sets if case.rng.random() < 0.85)]
    written = Written(problem, sets, np.ones(len(sets)))
    stated = written.dense(written.rows(getattr(written, family)()))

    no_point = np.zeros(len(written.program.cost))
    points = [written.encoding.point(as_built(mask), no_point) for mask in case.designs]
    assert (stated[:, :-1] @ np.transpose(points) >= stated[:, -1:] - 1e-9).all()

    known = {tuple(row) for row in stated}
    find = ring_cuts if family == "rings" else third_route_cuts
    n_found = 0
    for _ in range(20):
        point = 1 - 0.3 * case.rng.random(len(no_point)) ** 4
        point[written.encoding.x] = case.rng.random(N) * (case.rng.random(N) < 0.9)
        starts, columns, values, lower, _ = find(problem.graph, written.pairs, point, 1e-5)
        rows = Rows.at_least(Ragged(starts, columns), values, lower)
        assert {tuple(row) for row in written.dense(rows)} <= known
        assert (rows.activity(point) < rows.lower).all()
        n_found += rows.size
    assert n_found


@pytest.mark.parametrize("rate", [0.2, 1e-2, 1e-7])
@pytest.mark.parametrize("seed", range(6))
def test_no_design_loses_more_of_the_ring_weights_than_its_risk(seed, rate):
    case = Small(seed, rate)
    problem = case.problem()
    weights = RingWeights.of(problem, case.budget)
    links = np.flatnonzero(problem.useful)
    pairs = list(combinations(range(len(links)), 2))
    sets = weights.sets.tuples() + [tuple(links[list(pair)]) for pair in pairs]
    failed = np.array([sum(1 << int(link) for link in each) for each in sets])
    of_pairs = weights.of_rings + weights.of_shocks
    amounts = np.append(weights.of_sets, [of_pairs[pair] for pair in pairs])
    designs = case.designs[case.costs[case.designs] <= case.budget]
    lost = case.apart[designs[:, None] & ~failed] @ amounts
    assert oracles.in_order(lost, case.risks[designs])
    assert rate > 1e-6 or (lost / case.risks[designs]).max() > 0.99


@pytest.mark.parametrize("seed", range(12))
def test_no_design_within_the_budget_has_a_use_for_a_far_link(seed):
    case = Small(seed, 0.1, extra=0)
    budget = 1.3 * case.costs[case.designs].min()
    problem = Problem.of(case.net, case.model, budget, terminals=case.terminals)
    for link in np.flatnonzero(far_links(problem)).tolist():
        within = MASKS[case.costs <= budget]
        assert (case.apart[within] == case.apart[within & ~(1 << link)]).all()


def test_presolve_keeps_only_the_part_of_a_map_that_the_budget_can_reach():
    """A path of five links between two neighbours in a grid strays two steps at most."""
    grid = mo.load_instance("grid-12x12", mean_rate=1e-3)
    problem = Problem.of(grid.network, grid.failures, 500, terminals=[65, 66])
    rows, columns = np.divmod(grid.network.end_positions[~far_links(problem)], 12)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (3, 7, 3, 8)
    assert len(presolve(problem, Watch()).smaller.costs) < 40


def bound_by_rings(problem, weights, cutoff, value):
    relaxation = Relaxation(problem, weights, cutoff, value, Watch())
    bound = relaxation.solve(Watch())
    while relaxation.tighten(drops_idle_rows=False):
        bound = relaxation.solve(Watch())
    return bound


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_the_growing_relaxation_reaches_the_written_one_and_stays_below_the_optimum(seed):
    case = Small(seed, 1e-3, extra=0)
    problem = case.problem()
    _, optimum = case.aim("budget")
    weights = RingWeights.of(problem, case.budget)
    pairs = list(combinations(range(N), 2))
    amounts = np.append(weights.of_sets, [weights.of_rings[pair] for pair in pairs])
    written = Written(problem, weights.sets.tuples() + pairs, np.minimum(amounts / optimum, 2))
    program = written.program
    lazy = written.rows([*written.directed_cuts(), *written.rings()])
    matrix = written.dense(Rows.stack([program.rows.one_sided(), lazy]))
    limits = np.column_stack([program.lower, program.upper])
    solved = linprog(program.cost, -matrix[:, :-1], -matrix[:, -1], bounds=limits)
    bound = bound_by_rings(problem, weights, optimum, optimum)
    assert oracles.in_order((solved.fun - 0.01) * optimum, bound, optimum)


EFFORTS = {
    "pairs in the pool": Effort(first_chains=0, paired_links=(0, 99)),
    "rings alone": Effort(
        paired_links=(0, 99), most_pairs=1, least_ring_share=0.0, most_links_after_rings=0
    ),
}


@pytest.mark.parametrize("path", EFFORTS)
@pytest.mark.parametrize("kind", ["budget", "target"])
@pytest.mark.parametrize("seed", range(6))
def test_designs_and_bounds_by_routes_agree_with_enumeration(seed, kind, path):
    case = Small(seed, [0.05, 1e-3, 1e-5][seed // 2], extra=seed % 3)
    aim, optimum = case.aim(kind)
    effort = replace(EFFORTS[path], presolves=False)
    solver = "highs" if seed % 3 == 1 else "scip"
    design = design_with(
        effort, case.net, case.model, **aim, terminals=case.terminals, solver=solver
    )
    mask = oracles.mask_of(case.net, design)
    value = case.risks[mask] if kind == "budget" else case.costs[mask]
    assert oracles.in_order(design.certificate.bound, optimum)
    assert design.status == "optimal" or path == "rings alone"
    if design.status == "optimal" or design.risk() < 0.01:
        assert value == pytest.approx(optimum, rel=0.011)
