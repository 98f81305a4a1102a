"""Small random design problems over many orders of magnitude, and their answers by enumeration."""

import math
from functools import lru_cache

import networkx as nx
import numpy as np
import oracles

import mo_opt as mo

ROUNDING = 1e-9  # relative, of an enumerated risk or cost


class WideCase:
    """Costs from 1e-3 to 1e12 and 0, rates from 1e-12 to 1, and budgets and targets on the edge.

    Attributes:
        question: The arguments of a design call.
        costs: Of the design with each bit mask; infinite if the choices do not allow it.
        risks: Of each design that they allow.
    """

    def __init__(
        self, seed, rates=(1e-12, 1.0), may_weigh=True, existing_share=0.0, is_sparse=False
    ):
        self.rng = rng = np.random.default_rng(seed)
        n_nodes = int(rng.integers(5, 9) if is_sparse else rng.integers(2, 6))
        self.n = n = int(rng.integers(n_nodes + 1, 11 if is_sparse else 10))
        tree = [(node, int(rng.integers(node))) for node in range(1, n_nodes)]
        more = [rng.choice(n_nodes, 2, replace=False).tolist() for _ in range(n - len(tree))]
        ends = [tuple(link) for link in rng.permutation(tree + more).tolist()]
        self.net = mo.Network(ends, costs=self._costs(), nodes=range(n_nodes))
        failures = self._shocks(*rates)
        self.question = {"network": self.net, "rng": seed}
        self.question |= self._service(may_weigh) | self._choices()
        if existing_share:
            free = [
                *self.question.get("forbidden", ()),
                *self.question.get("alternatives", [()])[0],
            ]
            links = rng.permutation(np.setdiff1d(np.arange(n), free))
            self.question["existing"] = links[: round(existing_share * n)].tolist()
        if is_sparse:  # presolve leaves such a problem alone
            self.question.pop("max_degree", None)
        self._losses, is_apart = np.array([self._loss(mask) for mask in range(2**n)]).T
        self.costs = np.array([self._cost(mask) for mask in range(2**n)])
        self.costs[is_apart > 0] = math.inf
        self.use(*failures)

    def use(self, shocks, only_if_built):
        """Take these shocks for the model, and choose an aim that suits them."""
        self.shocks = shocks
        self.only_if_built = only_if_built
        masks = np.arange(2**self.n)
        self.risks = np.ones(len(masks))
        for mask in masks[np.isfinite(self.costs)]:
            self.risks[mask] = self._losses[mask & ~masks] @ self._law(mask)
        model = mo.MarshallOlkin(shocks, self.net.links, only_if_built=only_if_built)
        self.question |= {"model": model, "budget": None, "min_reliability": None} | self._aim()

    def faults(self, design, is_on_a_sample=False):
        """What is wrong with an answer, in words."""
        budget = self.question.get("budget")
        if budget is None:
            allowed = 1 - self.question["min_reliability"]
            # A target of 1 - 1e-12 has four digits, so a design on its edge may go either way.
            surely = np.isfinite(self.costs) & (self.risks <= allowed * (1 - ROUNDING))
            perhaps = np.isfinite(self.costs) & (self.risks <= (allowed + 2e-16) * (1 + 1e-8))
            values = self.costs
        else:
            surely = self.costs <= budget
            perhaps = self.costs <= budget * (1 + 2e-12)
            values = self.risks
        best = values[surely].min(initial=math.inf)
        is_true_problem = not is_on_a_sample

        if design.message:
            if design.status != "infeasible":
                return [f"ends {design.status}"]
            is_false = surely.any() and (is_true_problem or budget is not None)
            return ["false infeasible"] if is_false else []
        own = oracles.mask_of(self.net, design)
        found = []
        may_miss_the_target = is_on_a_sample and budget is None
        if math.isinf(self.costs[own]) or not (perhaps[own] or may_miss_the_target):
            found.append("design not allowed")
        if design.certificate and design.certificate.bound > best * (1 + ROUNDING):
            found.append(f"false {design.certificate.kind} bound")
        if design.status != "optimal":
            found.append(f"ends {design.status}")
        elif is_true_problem and 0.99 * values[own] > best * (1 + ROUNDING):
            found.append("false optimal")
        return found

    def _spread(self, low, high, size=None):
        return np.exp(self.rng.uniform(math.log(low), math.log(high), size))

    def _costs(self):
        rng, n = self.rng, self.n
        costs = [
            self._spread(1e-3, 1e12, n),
            self._spread(1e-3, 1e11) * rng.uniform(1, 10, n),
            rng.choice([1e-3, 1.0, 1e9], n, p=[0.45, 0.4, 0.15]) * rng.uniform(1, 9, n).round(1),
            rng.integers(1, 5, n) * 10.0 ** rng.integers(10),
            1 + self._spread(1e-9, 1e-4, n),
        ][rng.integers(5)]
        return np.where(rng.random(n) < rng.choice([0, 0.25]), 0.0, costs)

    def _shocks(self, least, most):
        rng = self.rng
        low, high = np.sort(self._spread(least, most, 2)) if rng.random() < 0.7 else (least, most)
        groups = oracles.random_shocks(rng, self.n, extra=rng.choice([0, 2, 5]), largest=4)
        shocks = {links: float(self._spread(low, high)) for links in groups}
        common = [links for links in shocks if len(links) > 1]
        return shocks, common if rng.random() < 0.25 else []

    def _service(self, may_weigh):
        rng = self.rng
        first, *others = rng.permutation(len(self.net.nodes)).tolist()
        some = others[: rng.integers(1, len(others) + 1)]
        weights = {node: float(self._spread(1e-2, 1e3)) for node in some}
        kinds = [{}, {"terminals": [first, *some]}, {"sources": [first], "terminals": some}]
        if may_weigh:
            kinds.append({"sources": [first], "weights": weights})
        return kinds[rng.integers(len(kinds))]

    def _choices(self):
        rng = self.rng
        a, b, c = rng.permutation(self.n)[:3].tolist()
        options = {"existing": [a], "forbidden": [b], "max_degree": int(rng.integers(2, 5))}
        options["alternatives"] = [[c, rng.choice([a, b]).item()]]
        return {name: value for name, value in options.items() if rng.random() < 0.3}

    def _aim(self):
        """On the edge of some design, or just beside it."""
        rng = self.rng
        possible = np.flatnonzero(np.isfinite(self.costs))
        if not len(possible):
            return {"budget": float(self.net.costs.sum())}
        some = rng.choice(possible)
        beside = rng.choice([1, 1, 1 - 1e-7, 1 - 1e-10, 1 + 1e-7, 0.7, 1.3])
        if rng.random() < 0.6:
            return {"budget": float(self.costs[some] * beside)}
        return {"min_reliability": float(1 - min(0.99, self.risks[some] * beside))}

    def _loss(self, working):
        """What is lost with these links working, and whether any terminal is cut off."""
        question = self.question
        parts = nx.utils.UnionFind(self.net.nodes)
        for link in oracles.links_of(working):
            parts.union(*self.net.ends[link])
        nodes = [*question.get("sources", ()), *question.get("terminals", self.net.nodes)]
        cut_off = {node for node in nodes if parts[node] != parts[nodes[0]]}
        weights = question.get("weights")
        if weights is None:
            return bool(cut_off), bool(cut_off)
        return sum(weights.get(node, 0) for node in cut_off) / sum(weights.values()), bool(cut_off)

    def _cost(self, mask):
        question = self.question
        built = set(oracles.links_of(mask))
        existing = set(question.get("existing", ()))
        (group,) = map(set, question.get("alternatives", [()]))
        degrees = np.bincount([node for link in built for node in self.net.ends[link]], minlength=1)
        is_allowed = (
            existing - group <= built
            and len(group & existing) <= len(group & built) <= 1
            and built.isdisjoint(question.get("forbidden", ()))
            and degrees.max() <= question.get("max_degree", self.n)
        )
        return math.fsum(self.net.costs[list(built - existing)]) if is_allowed else math.inf

    def _law(self, mask):
        idle = [links for links in self.only_if_built if not all(mask >> k & 1 for k in links)]
        acting = tuple(shock for shock in self.shocks.items() if shock[0] not in idle)
        return _law_of(acting, self.n)


@lru_cache
def _law_of(shocks, n_links):
    return oracles.as_array(oracles.failure_law(dict(shocks)), n_links)
