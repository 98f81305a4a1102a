"""One rule in two forms, in a module that another process can import."""

import pyomo.core as pyo

TRENCH = 0, 1, 2
PRICE = 300


def trench(problem):
    model = problem.model
    model.dug = pyo.Var(domain=pyo.Binary)
    model.in_it = pyo.Constraint(expr=sum(map(problem.x, TRENCH)) <= 3 * model.dug)
    problem.add_cost(PRICE * model.dug)


def lazy_trench(problem):
    model = problem.model
    model.dug = pyo.Var(domain=pyo.Binary)
    problem.add_lazy(lambda _: [problem.x(link) <= model.dug for link in TRENCH])
    problem.add_cost(PRICE * model.dug)
