"""The terms that the designs so far have shown, and their merged form for a master."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import first_equal, keys_of, numbered_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.large.amounts import amounts_of
from mo_opt.design.true_problem.large.signatures import ALL_PARTS, Candidates, signatures_of
from mo_opt.evaluation.sparse.combinations import chances_of, larger_of, pairs_of
from mo_opt.evaluation.sparse.losses import Runs, Stakes, runs_cut_off
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.connectivity import built_order
from mo_opt.graph.cut_tree import CutTree
from mo_opt.graph.trees import spanning_forest


class Merged(NamedTuple):
    """Term k has an amount, and the signatures with the numbers ``of_terms.row(k)``.

    ``constant`` is the amount that no design averts.
    """

    amounts: Floats
    of_terms: Ragged
    signatures: Ragged
    constant: float

    @classmethod
    def without_signatures(cls, amounts: Floats, constant: float) -> "Merged":
        return cls(amounts, Ragged.of([()] * len(amounts)), Ragged.of([]), constant)

    def lost(self, built: Bools) -> Bools:
        """Which terms count for a design."""
        links = self.signatures
        is_unbuilt = np.bincount(links.owners, built[links.items], links.size) == 0
        n_unbuilt = np.bincount(
            self.of_terms.owners, is_unbuilt[self.of_terms.items], len(self.amounts)
        )
        return np.asarray(n_unbuilt > 0)

    def total(self, built: Bools) -> float:
        return self.constant + float(self.amounts[self.lost(built)].sum())


class Known(NamedTuple):
    """Term k has some shocks, a run of places, and the signatures ``of_terms.row(k)``."""

    shocks: Ragged
    runs: Ints
    of_terms: Ragged
    signatures: Ragged


class Terms:
    """A term is a combination of shocks with a run of places. Runs of one combination are disjoint.

    All designs share one tree, of the existing links and as few candidates as join them. No run
    spans a candidate of that tree, so a combination has the same runs in every design.
    """

    def __init__(self, problem: Problem, table: ShockTable) -> None:
        graph = problem.graph
        existing = problem.choices.existing
        self.is_candidate = problem.useful & ~existing
        self._problem = problem
        self._table = table
        order = built_order(graph, existing | self.is_candidate)
        self._in_tree = spanning_forest(graph, order[np.argsort(~existing[order], kind="stable")])
        tree = CutTree.of(graph, existing, self._in_tree)
        self.places = tree.place
        self._stakes = Stakes.of(problem.measure, tree)
        self._candidates = Candidates.of(tree, self.is_candidate)
        pieces = tree.below[tree.gaps]
        self._borders = np.unique(np.append(pieces, tree.stop[pieces]))

        self._shocks = Ragged.of([])
        self._runs = np.zeros((0, 2), dtype=np.int64)
        self._signatures = Ragged.of([])
        self._rows = np.zeros((0, 2), dtype=np.int64)  # a term, and one of its signatures

    def learn(self, built: Bools, negligible: float, with_larger: bool, watch: Watch) -> None:
        """Add a design's terms, less its least, which add up to ``negligible``.

        Raises:
            Stopped: If the watch runs out.
        """
        watch.check()
        graph = self._problem.graph
        table = self._table
        tree = CutTree.of(graph, built, self._in_tree)
        parts = [Ragged.singletons(np.arange(table.size))]
        parts.append(pairs_of(CutTree.of(graph, built), table).combinations)
        if with_larger:
            parts.append(larger_of(graph, built, table, watch))
        combinations = Ragged.joined(parts)
        runs = runs_cut_off(tree, self._stakes, table, combinations, watch)
        wanted = self._worth_a_term(runs, chances_of(combinations, table), negligible)

        # Each run gets the cut around its own part, and that around all the parts.
        both = [(wanted.combination, part) for part in (wanted.part, 0 * wanted.part + ALL_PARTS)]
        cuts = np.column_stack([np.concatenate(column) for column in zip(*both, strict=True)])
        distinct, cut_of_row = numbered_sets(_as_sets(cuts))
        watch.check()
        found = signatures_of(self._candidates, table.members, combinations, runs, cuts[distinct])
        if self._problem.choices.bundles.size:
            found = found.renamed(self._problem.choices.leader).without_repeats()
        self._signatures, signature_of_cut = _extended(self._signatures, found)

        pieces, run_of_piece = self._as_pieces(wanted)
        term = self._terms_for(combinations.take(wanted.combination[run_of_piece]), pieces)
        signature = signature_of_cut[cut_of_row].reshape(2, -1)[:, run_of_piece]
        rows = np.vstack([self._rows, np.column_stack([np.tile(term, 2), signature.ravel()])])
        distinct, _ = numbered_sets(_as_sets(rows))
        self._rows = rows[distinct]

    def known(self) -> Known:
        term, signature = self._rows[np.argsort(self._rows[:, 0], kind="stable")].T
        of_terms = Ragged.sized(np.bincount(term, minlength=len(self._runs)), signature.copy())
        return Known(self._shocks, self._runs, of_terms, self._signatures)

    def merged(self) -> Merged:
        """Terms with the same signatures as one."""
        start, stop = self._runs.T
        amounts = amounts_of(self._shocks, start, stop, self._stakes, self._table)
        of_terms = self.known().of_terms
        term, signature = of_terms.owners, of_terms.items
        is_certain = np.bincount(term, self._signatures.sizes[signature] == 0, len(amounts)) > 0
        is_open = ~is_certain & (amounts > 0)
        of_terms = of_terms.where(is_open)
        distinct, number = numbered_sets(of_terms)
        summed = np.bincount(number, amounts[is_open], len(distinct)).astype(np.float64)
        constant = float(amounts[is_certain].sum())
        return Merged(summed, of_terms.take(distinct), self._signatures, constant)

    def _worth_a_term(self, runs: Runs, chances: Floats, negligible: float) -> Runs:
        before = self._stakes.before
        weight = before[runs.stop] - before[runs.start]
        is_new = (runs.is_new == 1) & (weight > 0) & (chances[runs.combination] > 0)
        runs = runs.take(is_new)
        risk = chances[runs.combination]
        if not self._stakes.is_all_or_nothing:
            risk = risk * weight[is_new]
        order = np.argsort(risk, kind="stable")
        return runs.take(np.sort(order[np.cumsum(risk[order]) > negligible]))

    def _as_pieces(self, runs: Runs) -> tuple[Ints, Ints]:
        """The (start, stop) of the terms that the runs fall into, and the run of each."""
        if self._stakes.is_all_or_nothing:
            return np.tile([0, 1], (len(runs.start), 1)), np.arange(len(runs.start))
        first = self._borders.searchsorted(runs.start, side="right")
        n_pieces = self._borders.searchsorted(runs.stop) - first + 1
        pieces = Ragged.sized(n_pieces, np.arange(n_pieces.sum()))
        run = pieces.owners
        border = first[run] + pieces.items - pieces.starts[run]
        borders = np.concatenate([[0], self._borders, [len(self._stakes.before)]])
        start = np.maximum(runs.start[run], borders[border])
        stop = np.minimum(runs.stop[run], borders[border + 1])
        return np.column_stack([start, stop]), run

    def _terms_for(self, shocks: Ragged, runs: Ints) -> Ints:
        """The number of each term. Those that are new are added."""
        shocks = Ragged.joined([self._shocks, shocks])
        runs = np.vstack([self._runs, runs])
        n_known = self._shocks.size
        places = Ragged.singletons(self._table.size + runs[:, 0])
        first = first_equal(keys_of(shocks) + keys_of(places))
        distinct, number = np.unique(first, return_inverse=True)
        self._shocks = shocks.take(distinct)
        self._runs = runs[distinct]
        return number[n_known:]


def _as_sets(pairs: Ints) -> Ragged:
    """Ordered pairs of numbers from -1 up, as sets that are equal only if the pairs are."""
    items = 2 * (pairs + 1) + np.arange(2)
    return Ragged.sized(np.full(len(pairs), 2), items.ravel())


def _extended(known: Ragged, more: Ragged) -> tuple[Ragged, Ints]:
    """Distinct sets with some more, and the numbers that those get."""
    sets = Ragged.joined([known, more])
    distinct, number = numbered_sets(sets)
    return sets.take(distinct), number[known.size :]
