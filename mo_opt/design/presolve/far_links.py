"""Links that are too far from the terminals to be of use within the budget."""

import numpy as np

from mo_opt._util.types import Bools
from mo_opt.design.question.problem import Problem
from mo_opt.graph.distances import distances

_MOST_TERMINALS = 32
_ROUNDING = 1e-9  # relative, of a sum of costs


def far_links(problem: Problem) -> Bools:
    """A link is of use only on a whole path between two terminals, which the budget must pay."""
    graph = problem.graph
    limit = problem.link_limit
    n_terminals = len(graph.terminals)
    tree, _ = problem.cheap_tree
    has_few_terminals = 1 < n_terminals <= _MOST_TERMINALS and n_terminals < graph.n_nodes
    # Without a design within the budget, the answer must tell what one would cost.
    if not has_few_terminals or tree is None or not _is_within_the_budget(problem, tree):
        return np.zeros(len(problem.costs), dtype=np.bool_)

    lengths = np.where(problem.choices.forbidden, np.inf, problem.costs)
    distance = distances(graph, lengths, graph.terminals)
    nearest, second = np.sort(distance, axis=0)[:2, graph.ends]
    u_owner, v_owner = distance.argmin(axis=0)[graph.ends].T
    # If one terminal is nearest to both ends, the path goes on from one of them to another.
    to_two = np.minimum(nearest[:, 0] + second[:, 1], second[:, 0] + nearest[:, 1])
    least = problem.costs + np.where(u_owner == v_owner, to_two, nearest.sum(axis=1))
    return np.asarray(least > limit * (1 + _ROUNDING) + np.finfo(np.float64).tiny * graph.n_nodes)


def _is_within_the_budget(problem: Problem, tree: Bools) -> bool:
    obeys_the_rules = problem.choices.rules is None or problem.allows(tree)
    return obeys_the_rules and problem.cost(tree) <= problem.aim.spending_limit < np.inf
