"""The kernels' rows against the Pyomo ones, and lazy rows of the user's own."""

from itertools import chain, combinations, permutations, product

import numpy as np
import oracles
import pyomo.core as pyo
import pytest
from scipy.optimize import linprog

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.design.formulation import resolve
from mo_opt.design.mip.cut_rows import CutRows
from mo_opt.design.mip.separation import Families
from mo_opt.design.on_sample.build import build_model
from mo_opt.design.on_sample.loaded import Loaded
from mo_opt.design.on_sample.sampling import draw
from mo_opt.design.question.problem import Problem
from mo_opt.formulations import compact, flow, lazy_rows, routes, strong

every_formulation = pytest.mark.parametrize("formulation", ["strong", "compact", "paper", "flow"])


def small_model(seed, formulation="strong"):
    """Odd seeds have a node that is no terminal; every third has a shock that needs its links."""
    rng = np.random.default_rng(seed)
    net = mo.Network([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (0, 3)], costs=rng.integers(1, 5, 6))
    shocks = {(link,): 0.25 for link in range(6)} | {(0, 4): 0.7}
    conditional = [(0, 4)] if seed % 3 == 0 else []
    failures = mo.MarshallOlkin(shocks, 6, only_if_built=conditional)
    terminals = [0, 1, 3] if seed % 2 else None
    problem = Problem.of(net, failures, 0.7 * net.costs.sum(), terminals=terminals)
    scenarios = draw(problem, 6, "monte_carlo", seed, Watch())
    return problem, build_model(problem, scenarios, resolve(formulation), Watch())


def subsets(items):
    items = list(items)
    return chain.from_iterable(combinations(items, size) for size in range(len(items) + 1))


def labellings(data, n_parts):
    """Each way to split the nodes into parts that all hold a terminal."""
    for labels in product(range(n_parts), repeat=data.n_nodes):
        in_order = list(dict.fromkeys(labels)) == list(range(n_parts))
        if in_order and len({labels[t] for t in data.terminals}) == n_parts:
            yield labels


def every_k_cut(model):
    for s in range(len(model.scenarios.rows)):
        for side in labellings(model.data, 2):
            yield lazy_rows.k_cut(model.pyomo, model.data, s, side)


def every_partition(model):
    for s, failed in enumerate(model.scenarios.rows):
        may_fail = [link for link in range(6) if failed[link] or (s, link) in model.pyomo.states]
        for n_parts in (3, 4):
            for part, excused in product(labellings(model.data, n_parts), subsets(may_fail)):
                yield lazy_rows.partition(model.pyomo, model.data, s, part, excused)


def every_bridge(model):
    single_failures = [
        (failed.argmax(), s)
        for s, failed in enumerate(model.scenarios.rows)
        if failed.sum() == failed[:6].sum() == 1
    ]
    for side, chosen in product(labellings(model.data, 2), subsets(single_failures)):
        yield lazy_rows.bridge(model.pyomo, model.data, side, dict(chosen))


def every_dominance(model):
    rows = model.scenarios.rows
    for s, t in permutations(range(len(rows)), 2):
        if (rows[s] <= rows[t]).all():
            yield lazy_rows.dominance(model.pyomo, s, t)


def every_directed_cut(model):
    root = model.data.terminals[0]
    for labels in labellings(model.data, 2):
        yield routes.directed_cut(model.pyomo, model.data, [k != labels[root] for k in labels])


MEMBERS_OF = {
    "directed_cut": every_directed_cut,
    "k_cut": every_k_cut,
    "partition": every_partition,
    "bridge": every_bridge,
    "dominance": every_dominance,
}


def seed_for(family, seed):
    """Directed cuts need a node that is no terminal."""
    return 2 * seed + 1 if family == "directed_cut" else seed


def every_row(family, model):
    """All members of a family, from the Pyomo functions."""
    return model.program.rows_from(MEMBERS_OF[family](model), family).one_sided()


def dense(rows, width):
    """A matrix with the right-hand sides as its last column."""
    matrix = np.zeros((rows.size, width + 1))
    np.add.at(matrix, (rows.columns.owners, rows.columns.items), rows.values)
    matrix[:, -1] = rows.lower
    return matrix


def random_points(loaded, rng, count):
    """Fractional points in which scenario 0 is connected, and u is at most x."""
    encoding = loaded.encoding
    for _ in range(count):
        point = rng.random(len(loaded.program.cost)) ** rng.choice([0.3, 1])
        point[encoding.z[0]] = 1.0
        point[encoding.u] *= point[encoding.x[encoding.u_link]]
        if len(encoding.leads):
            point[encoding.leads] *= point[encoding.x, None] / 2
        yield point


@pytest.mark.parametrize("family", Families._fields)
@pytest.mark.parametrize("seed", range(6))
def test_every_row_of_a_kernel_is_a_violated_row_of_its_pyomo_family(seed, family):
    problem, model = small_model(seed_for(family, seed))
    loaded = Loaded(problem, model)
    width = len(model.program.cost)
    stated = {tuple(row) for row in dense(every_row(family, model), width)}
    only = Families(*(name == family for name in Families._fields))
    separator = CutRows(loaded.encoding, only, thorough=True)
    n_found = 0
    for point in random_points(loaded, np.random.default_rng(seed), 60):
        rows = separator.cuts(point)
        assert {tuple(row) for row in dense(rows, width)} <= stated
        assert (rows.activity(point) < rows.lower).all()
        n_found += rows.size
    assert n_found


@pytest.mark.parametrize("formulation", ["compact", "paper"])
@pytest.mark.parametrize("seed", range(4))
def test_a_k_cut_is_found_whenever_one_is_violated(seed, formulation):
    problem, model = small_model(seed, formulation)
    loaded = Loaded(problem, model)
    stated = every_row("k_cut", model)
    known = {tuple(row) for row in dense(stated, len(model.program.cost))}
    for point in random_points(loaded, np.random.default_rng(seed), 40):
        point[loaded.encoding.z] *= np.random.default_rng(seed).random() ** 2
        found = loaded.separator().cuts(point)
        assert bool(found.size) == (stated.activity(point) < stated.lower - 1e-5).any()
        assert {tuple(row) for row in dense(found, len(point))} <= known


@pytest.mark.parametrize("family", Families._fields)
@pytest.mark.parametrize("seed", range(6))
def test_every_pyomo_row_holds_for_every_connected_design(seed, family):
    problem, model = small_model(seed_for(family, seed))
    encoding = Loaded(problem, model).encoding
    rows = every_row(family, model)
    for links, _ in oracles.all_designs(problem.network, problem.graph.terminals.tolist()):
        point = encoding.point(np.isin(range(6), links), np.zeros(len(model.program.cost)))
        assert oracles.in_order(rows.lower, rows.activity(point))
        assert model.program.admits(point) or not problem.allows(np.isin(range(6), links))


def test_the_formulations_name_the_families_that_the_kernels_have():
    families = strong.LAZY_ROWS + strong.ROUTE_ROWS
    assert tuple(family.__name__ for family in families) == Families._fields


NET = mo.load_instance("complete-5").network
FAILED = np.random.default_rng(0).random((30, 10)) < 0.2
TABLE = mo.Scenarios(FAILED)
LAW = oracles.table_law(FAILED, np.ones(30))
TRIANGLES = [
    [NET.ends.index(pair) for pair in combinations(corners, 2)]
    for corners in combinations(range(5), 3)
]


def no_triangle(model):
    for links in TRIANGLES:
        if sum(model.x[link].value for link in links) > 2:
            yield sum(model.x[link] for link in links) <= 2


def has_triangle(built):
    return any(set(links) <= set(built) for links in TRIANGLES)


def best(allowed, budget=1200):
    """The highest reliability among all affordable designs that ``allowed`` accepts."""
    designs = [b for b, cost in oracles.all_designs(NET) if cost <= budget and allowed(b)]
    return 1 - min(oracles.unreliability(NET, LAW, built=built) for built in designs)


@every_formulation
def test_own_lazy_rows_give_the_best_design_that_meets_them(formulation, solver):
    problem = mo.build_design(NET, TABLE, 1200, formulation=formulation)
    problem.add_lazy(no_triangle)
    design = problem.solve(solver=solver)
    assert design.status == "optimal" and not has_triangle(oracles.positions(NET, design))
    assert design.objective == pytest.approx(best(lambda built: not has_triangle(built)))
    assert design.objective < best(lambda built: True)


@pytest.mark.parametrize(
    ("build", "cuts"),
    [(strong.build, "fractional"), (compact.build, "integer"), (flow.build, "none")],
)
def test_a_formulation_carries_its_lazy_rows_through_a_frontier(build, cuts, solver):
    mine = mo.Formulation("mine", build, cuts, lazy=[no_triangle])
    frontier = mo.design_frontier(NET, TABLE, [700, 900, 1200], formulation=mine, solver=solver)
    for design in frontier.designs:
        expected = best(lambda built: not has_triangle(built), design.budget)
        assert design.objective == pytest.approx(expected)


@every_formulation
def test_no_heuristic_returns_a_design_that_breaks_a_lazy_row(formulation):
    """The row forbids the cheap tree that every search starts from."""
    tree = mo.design_network(NET, TABLE, 1200, time_limit=0).links
    problem = mo.build_design(NET, TABLE, 1200, formulation=formulation)
    problem.add_lazy(lambda model: [problem.x(tree[0]) == 0])
    assert tree[0] not in problem.solve(time_limit=0).links
    with pytest.warns(mo.DataWarning, match="start breaks a row"):
        design = problem.solve(start=tree)
    assert design.objective == pytest.approx(best(lambda b: NET.links.index(tree[0]) not in b))


def test_lazy_rows_may_use_variables_of_their_own_and_tiny_coefficients(solver):
    problem = mo.build_design(NET, TABLE, 1200)
    problem.model.pairs = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 3))
    problem.add_lazy(lambda m: 1e-9 * sum(m.x.values()) == 2e-9 * m.pairs)
    expected = best(lambda built: len(built) in (4, 6))
    assert problem.solve(solver=solver).objective == pytest.approx(expected)


def test_lazy_rows_that_leave_no_design_make_it_infeasible(solver):
    problem = mo.build_design(NET, TABLE, 1200)
    problem.add_lazy(lambda model: [problem.degree(0) <= 0])
    assert problem.solve(solver=solver).status == "infeasible"
    assert problem.relax(solver=solver) == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda m: [m.x[0].value <= 2], "with the variables, not their values"),
        (lambda m: [m.x[0] * m.x[1] <= 0], "not linear"),
        (lambda m: [m.x[0] + 1], "must be a Pyomo inequality"),
        (lambda m: [m.x[0] < 1], "cannot be used"),
        (lambda m: 3, "yield inequalities"),
        ("no_triangle", "must be a function"),
    ],
)
def test_a_bad_lazy_row_is_named(rows, message):
    problem = mo.build_design(NET, TABLE, 1200)
    with pytest.raises(mo.InputError, match=message):
        problem.add_lazy(rows)
        problem.solve()


@pytest.mark.parametrize("seed", range(4))
def test_relax_equals_the_lp_with_every_k_cut_written_out(seed, solver):
    problem, model = small_model(seed, "compact")
    program = Loaded(problem, model).program
    rows = dense(program.with_rows(every_row("k_cut", model)).rows.one_sided(), len(program.cost))
    bounds = np.column_stack([program.lower, program.upper])
    connected = -linprog(program.cost, -rows[:, :-1], -rows[:, -1], bounds=bounds).fun
    lost = model.scenarios.weights.sum() - connected
    amendable = mo.DesignModel(problem, model, sample=None, seed=0)
    assert amendable.relax(solver=solver) == pytest.approx(1 - model.scenarios.unreliability(lost))


def test_each_family_can_be_left_out_and_the_optimum_stays():
    polska = mo.load_instance("polska", budget_share=0.2)
    names = ["strong", *(f"strong-without-{name}" for name in Families._fields)]
    names += ["strong-without-partition-bridge-dominance", "compact"]
    options = {"scenarios": 150, "sampling": "monte_carlo", "rng": 0}
    problems = [
        mo.build_design(polska.network, polska.failures, polska.budget, formulation=name, **options)
        for name in names
    ]
    designs = [problem.solve() for problem in problems]
    bounds = [problem.relax() for problem in problems]
    for design in designs:
        assert design.objective == design.bound == pytest.approx(designs[0].objective)
        assert oracles.in_order(design.bound, design.root_bound)
    assert oracles.in_order(designs[0].objective, bounds[0], bounds[-1] - 0.01)
    assert bounds[-2] == pytest.approx(bounds[-1])  # only K-cuts are left
    with pytest.raises(mo.InputError, match="choose from k_cut, partition"):
        mo.design_network(NET, TABLE, 1200, formulation="strong-without-gomory")


def test_own_rows_tighten_the_relaxation():
    problem = mo.build_design(NET, TABLE, 1200)
    loose = problem.relax()
    problem.add_lazy(lambda model: [sum(model.x.values()) <= 5])
    assert best(lambda built: len(built) <= 5) <= problem.relax() + 1e-9 < loose


@pytest.mark.parametrize("objective", ["cost", "reversed", "equivalent"])
def test_an_objective_of_a_formulation_is_never_replaced_in_silence(objective):
    def build(data):
        model = compact.build(data)
        connected = model.objective.expr
        expressions = {
            "cost": -sum(model.x.values()),
            "reversed": -connected,
            "equivalent": 3 * connected - 7,
        }
        model.objective.set_value(expressions[objective])
        return model

    def solve():
        return mo.design_network(NET, TABLE, 1200, formulation=mo.Formulation("mine", build))

    if objective == "equivalent":
        assert solve().objective == pytest.approx(best(lambda built: True))
    else:
        with pytest.raises(mo.InputError, match="objective of its own"):
            solve()
