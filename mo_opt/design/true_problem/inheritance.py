"""Which pool sets each outage holds, and the ``inheritance`` rows that a point violates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import first_equal, word_of
from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.design.encoding import Encoding
from mo_opt.graph.bits import ONE, lowest_bit
from mo_opt.graph.containment import holding
from mo_opt.solvers.program import Rows

SCALE = 1000.0
"""What the largest risk of interest becomes for the solver."""

_LOST = 1e-6  # a pool set with less than this of 1 - z passes nothing on
_LEAST_SHARE = 1e-6
_VIOLATED = 3e-6  # relative to a row's right-hand side
_WORTH_A_ROUND = 5.0  # of all violations together, at a fractional point


class Heirs(NamedTuple):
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
    usual_shares: Floats

    @classmethod
    def of(cls, failed: Bits, weights: Floats, pool: Ragged, group_of_set: Ints) -> "Heirs":
        """A later set of the pool should be one that is lost more readily."""
        keys, usual = _signatures(failed, pool)
        first = first_equal(keys)
        weight = np.bincount(first[: len(weights)], weights, len(keys)).astype(np.float64)
        kept = np.flatnonzero((weight > 0) & (usual >= 0))
        number = np.full(len(keys), -1)
        number[kept] = np.arange(len(kept))
        group = group_of_set[usual[kept]]
        shares = np.zeros((group_of_set.max(initial=0) + 1, pool.size))
        np.add.at(shares, (group, usual[kept]), weight[kept])
        return cls(_classes_of(failed, pool, number), weight[kept], usual[kept], group, shares)

    def shares_at(self, lost: Floats) -> Floats:
        """Groups x pool sets, when each class goes to its set that is most lost."""
        order = np.flatnonzero(lost > _LOST)[::-1]
        order = order[np.argsort(-lost[order].round(6), kind="stable")]
        return usable(_shares(self, order))


def usable(shares: Floats) -> Floats:
    """Without the shares that a solver would drop, and with none far past the scale."""
    return np.where(shares > _LEAST_SHARE, np.minimum(shares, 2 * SCALE), 0.0)


@dataclass(frozen=True, eq=False)
class InheritanceRows:
    """A ``Separator``. ``z`` and ``theta`` are the columns of the heirs' sets and groups."""

    heirs: Heirs
    encoding: Encoding
    z: Ints
    theta: Ints
    fractional: bool = True

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return np.append(self.z, self.theta), np.zeros(0, dtype=np.int64)

    def least_theta(self, point: Floats) -> Floats:
        lost = 1 - point[self.z]
        return np.asarray(self.heirs.shares_at(lost) @ lost)

    def accepts(self, point: Floats) -> bool:
        return not self._violated(point)[1].any()

    def cuts(self, point: Floats) -> Rows:
        shares, violation = self._violated(point)
        is_violated = violation > 0
        if not self.encoding.is_whole(point):
            enough = violation[is_violated].sum() > _WORTH_A_ROUND
            is_violated &= enough & (violation > _WORTH_A_ROUND / len(violation) / 2)
        # theta + shares . z >= sum of the shares
        matrix = np.hstack([shares[is_violated], np.eye(len(shares))[is_violated]])
        entries = Ragged.of_rows(matrix > 0)
        columns = Ragged(entries.starts, np.append(self.z, self.theta)[entries.items])
        return Rows.at_least(columns, matrix[matrix > 0], shares[is_violated].sum(axis=1))

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _violated(self, point: Floats) -> tuple[Floats, Floats]:
        """The tightest row of each group, and its violation if the solver would notice that."""
        lost = 1 - point[self.z]
        shares = self.heirs.shares_at(lost)
        violation = shares @ lost - point[self.theta]
        tolerance = _VIOLATED * (1 + shares.sum(axis=1))
        return shares, np.where(violation > tolerance, violation, 0.0)


@kernel
def _signatures(failed: Bits, pool: Ragged) -> tuple[Bits, Ints]:
    """For each outage, the key of the pool sets that it holds, and the last of them or -1."""
    keys = np.zeros(64 * failed.shape[1], dtype=np.uint64)
    last = np.full(len(keys), -1)
    holders = np.empty(failed.shape[1], dtype=np.uint64)
    for s in range(len(pool.starts) - 1):
        holding(failed, pool.items[pool.starts[s] : pool.starts[s + 1]], holders)
        for w, word in enumerate(holders):
            while word:
                outage = 64 * w + lowest_bit(word)
                keys[outage] += word_of(s)
                last[outage] = s
                word &= word - ONE
    return keys, last


@kernel
def _classes_of(failed: Bits, pool: Ragged, number: Ints) -> Ragged:
    """``number`` is the class of the outages that stand for one, and -1 for the others."""
    standing = np.zeros(failed.shape[1], dtype=np.uint64)
    for outage in range(len(number)):
        if number[outage] >= 0:
            standing[outage >> 6] |= ONE << np.uint64(outage & 63)
    starts = np.zeros(len(pool.starts), dtype=np.int64)
    items = np.empty(0, dtype=np.int64)
    holders = np.empty_like(standing)
    for is_filling in (False, True):
        items = np.empty(starts[-1], dtype=np.int64)
        count = 0
        for s in range(len(pool.starts) - 1):
            holding(failed, pool.items[pool.starts[s] : pool.starts[s + 1]], holders)
            for w in range(len(holders)):
                word = holders[w] & standing[w]
                while word:
                    if is_filling:
                        items[count] = number[64 * w + lowest_bit(word)]
                    count += 1
                    word &= word - ONE
            starts[s + 1] = count
    return Ragged(starts, items)


@kernel
def _shares(heirs: Heirs, order: Ints) -> Floats:
    """The sets in ``order`` take, in turn, the classes that hold them and are still free."""
    shares = heirs.usual_shares.copy()
    is_taken = np.zeros(len(heirs.weight), dtype=np.bool_)
    starts, classes = heirs.classes_of
    for s in order:
        for k in classes[starts[s] : starts[s + 1]]:
            if not is_taken[k]:
                is_taken[k] = True
                if heirs.usual[k] != s:
                    shares[heirs.group[k], heirs.usual[k]] -= heirs.weight[k]
                    shares[heirs.group[k], s] += heirs.weight[k]
    return shares
