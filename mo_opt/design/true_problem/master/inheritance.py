"""Which pool sets each outage holds, and the ``inheritance`` rows that a point violates.

An outage *holds* a set of the pool if all the set's links fail in it. A design that the set
disconnects (the set is *lost*) is disconnected by the outage too, so the set *inherits* its
weight. A row gives each outage to one set that it holds, and bounds the risk by what is inherited.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import first_equal, word_of
from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, Floats, FloatTable, Ints
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.true_problem.master.claims import Claims
from mo_opt.graph import bits
from mo_opt.graph.containment import holding
from mo_opt.solvers.program import Rows

SCALE = 1000.0
"""What the largest risk of interest becomes for the solver."""

_LEAST_LOSS = 1e-6  # a pool set whose 1 - z is below this counts as not lost
_LOSS_DECIMALS = 6  # sets whose 1 - z agree this far are equally lost
_LEAST_SHARE = 1e-6  # a solver would drop a smaller coefficient
_VIOLATED = 3e-6  # relative to a row's right-hand side
_WORTH_A_ROUND = 5.0  # at a fractional point, rows are added if their violations sum to this


class OutageClasses(NamedTuple):
    """Outages that hold the same pool sets, as one class each.

    Attributes:
        classes_of: For each pool set, the classes that hold it.
        weight: Of each class.
        usual: The set that a class goes to when none is lost: the last that it holds.
        group: Of each class.
        usual_shares: Groups x pool sets, when every class goes to its usual set.
    """

    classes_of: Ragged
    weight: Floats
    usual: Ints
    group: Ints
    usual_shares: FloatTable

    @classmethod
    def of(cls, failed: Bits, weights: Floats, pool: Ragged, group_of_set: Ints) -> "OutageClasses":
        """The pool should be in such an order that later sets are lost more readily."""
        keys = np.zeros(64 * failed.shape[1], dtype=np.uint64)
        usual = np.full(len(keys), -1)
        holders = np.empty(failed.shape[1], dtype=np.uint64)
        _sum_keys(failed, pool, holders, keys, usual)
        first = first_equal(keys)
        weight = np.bincount(first[: len(weights)], weights, len(keys)).astype(np.float64)
        kept = np.flatnonzero((weight > 0) & (usual >= 0))
        number = np.full(len(keys), -1)
        number[kept] = np.arange(len(kept))
        group = group_of_set[usual[kept]]
        shares = np.zeros((group_of_set.max(initial=0) + 1, pool.size))
        np.add.at(shares, (group, usual[kept]), weight[kept])
        representatives = bits.pack((number >= 0)[:, None])[0]
        fill = partial(_list_classes, failed, pool, representatives, number, holders)
        return cls(Ragged.filled(pool.size, fill), weight[kept], usual[kept], group, shares)

    def shares_at(self, lost: Floats) -> Floats:
        """Groups x pool sets, when each class goes to its set that is most lost."""
        order = np.flatnonzero(lost > _LEAST_LOSS)[::-1]
        order = order[np.argsort(-lost[order].round(_LOSS_DECIMALS), kind="stable")]
        shares = self.usual_shares.copy()
        _reassign(self, order, np.zeros(len(self.weight), dtype=np.bool_), shares)
        return solver_coefficients(shares)


def solver_coefficients(shares: Floats) -> Floats:
    """Without the shares that a solver would drop, and with none far past the scale."""
    return np.where(shares > _LEAST_SHARE, np.minimum(shares, 2 * SCALE), 0.0)


class InheritanceRows:
    """A ``Separator``. ``z`` and ``theta`` are the columns of the pool's sets and of the groups.

    The classes hold ``claims``, which are the pool's sets unless failures depend on the design.
    """

    fractional = True

    def __init__(
        self,
        outage_classes: OutageClasses,
        claims: Claims,
        encoding: Encoding,
        z: Ints,
        theta: Ints,
    ) -> None:
        self.outage_classes = outage_classes
        self.claims = claims
        self.encoding = encoding
        self.z = z
        self.theta = theta
        # Either of two variables shows that a needed link is built.
        self._needed_x = encoding.x[claims.needs.items]
        self._needed_z = np.where(claims.without < 0, self._needed_x, encoding.z[claims.without])

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return np.append(self.z, self.theta), np.union1d(self._needed_x, self._needed_z)

    def least_theta(self, point: Floats) -> Floats:
        """For each group, the least value that all its rows allow."""
        shares, lost = self.tightest(point)
        return np.asarray(shares @ lost)

    def tightest(self, point: Floats) -> tuple[Floats, Floats]:
        """Groups x claims: the shares in each group's tightest row; and how far each is lost."""
        needs = self.claims.needs
        doubt = np.bincount(needs.owners, 1 - point[self.witnesses(point)], needs.size)
        lost = 1 - point[self.z[self.claims.of_set]] - doubt
        shares = self.outage_classes.shares_at(lost)
        shares[:, (lost < 0) & (doubt > _LEAST_LOSS)] = 0.0
        return shares, lost

    def witnesses(self, point: Floats) -> Ints:
        """For each link that a claim needs, the column that best shows it to be built."""
        is_better = point[self._needed_z] >= point[self._needed_x]
        return np.where(is_better, self._needed_z, self._needed_x)

    def accepts(self, point: Floats) -> bool:
        _, violation = self._violated(point)
        return not violation.any()

    def cuts(self, point: Floats) -> Rows:
        shares, violation = self._violated(point)
        is_violated = violation > 0
        if not self.encoding.is_whole(point):
            enough = violation[is_violated].sum() > _WORTH_A_ROUND
            is_violated &= enough & (violation > _WORTH_A_ROUND / len(violation) / 2)
        # theta >= shares . (1 - z - the sum of (1 - witness))
        needs = self.claims.needs
        columns = np.append(self.z[self.claims.of_set], self.witnesses(point))
        shares = shares[is_violated]
        terms = np.hstack([shares, -shares[:, needs.owners]])
        matrix = np.array([np.bincount(columns, row, len(point)) for row in terms], np.float64)
        matrix = matrix.reshape(len(terms), len(point))
        matrix[np.arange(len(terms)), self.theta[is_violated]] = 1.0
        return Rows.at_least(Ragged.of_rows(matrix != 0), matrix[matrix != 0], terms.sum(axis=1))

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _violated(self, point: Floats) -> tuple[Floats, Floats]:
        """The tightest row of each group, and its violation if the solver would notice that."""
        shares, lost = self.tightest(point)
        violation = shares @ lost - point[self.theta]
        tolerance = _VIOLATED * (1 + shares.sum(axis=1) + shares @ self.claims.needs.sizes)
        return shares, np.where(violation > tolerance, violation, 0.0)


@borrowing_kernel
def _sum_keys(failed: BitTable, pool: Ragged, holders: Bits, keys: Bits, last: Ints) -> None:
    """For each outage, write the key of the pool sets that it holds, and the ``last`` of them."""
    for s in range(len(pool.starts) - 1):
        holding(failed, pool.items[pool.starts[s] : pool.starts[s + 1]], holders)
        for w in range(len(holders)):
            word = holders[w]
            while word:
                outage = 64 * w + bits.lowest_bit(word)
                keys[outage] += word_of(s)
                last[outage] = s
                word = bits.without_lowest_bit(word)


@borrowing_kernel
def _list_classes(
    failed: BitTable,
    pool: Ragged,
    representatives: Bits,
    class_of: Ints,
    holders: Bits,
    first: int,
    classes: Ragged,
) -> int:
    """The classes that hold each pool set, by one outage of each class. For ``Ragged.filled``."""
    for s in range(first, len(pool.starts) - 1):
        holding(failed, pool.items[pool.starts[s] : pool.starts[s + 1]], holders)
        n_items = classes.starts[s]
        for w in range(len(holders)):
            word = holders[w] & representatives[w]
            while word:
                if n_items == len(classes.items):
                    return s
                classes.items[n_items] = class_of[64 * w + bits.lowest_bit(word)]
                n_items += 1
                word = bits.without_lowest_bit(word)
        classes.starts[s + 1] = n_items
    return len(pool.starts) - 1


@borrowing_kernel
def _reassign(
    outage_classes: OutageClasses, order: Ints, is_taken: Bools, shares: FloatTable
) -> None:
    """The sets in ``order`` take, in turn, the classes that hold them and are still free."""
    starts, classes = outage_classes.classes_of
    for s in order:
        for position in range(starts[s], starts[s + 1]):
            k = classes[position]
            if not is_taken[k]:
                is_taken[k] = True
                if outage_classes.usual[k] != s:
                    shares[outage_classes.group[k], outage_classes.usual[k]] -= (
                        outage_classes.weight[k]
                    )
                    shares[outage_classes.group[k], s] += outage_classes.weight[k]
