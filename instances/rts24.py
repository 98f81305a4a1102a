"""The IEEE 24-bus reliability test system, as in Behrensdorf, Broggi and Beer (2019).

The branches and the generators are those of PYPOWER's case24_ieee_rts. The lengths are the test
system's own, as NREL's RTS-GMLC lists them. The ranges are the paper's Table 3; the types, sources
and targets are our choice.
"""

from itertools import pairwise

import numpy as np

from mo_opt.network import Network
from mo_opt.survival.copula import Copula
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.marginals import PBox
from mo_opt.survival.system import System
from mo_opt.survival.vine import Vine

NAME = "rts24"
PAPERS_NAME = "rts24-paper"

_KM_PER_MILE = 1.609344

# From, to, miles. Transformers have no length.
# fmt: off
_BRANCHES = [
    (1, 2, 3), (1, 3, 55), (1, 5, 22), (2, 4, 33), (2, 6, 50), (3, 9, 31), (3, 24, 0), (4, 9, 27),
    (5, 10, 23), (6, 10, 16), (7, 8, 16), (8, 9, 43), (8, 10, 43), (9, 11, 0), (9, 12, 0),
    (10, 11, 0), (10, 12, 0), (11, 13, 33), (11, 14, 29), (12, 13, 33), (12, 23, 67), (13, 23, 60),
    (14, 16, 27), (15, 16, 12), (15, 21, 34), (15, 21, 34), (15, 24, 36), (16, 17, 18),
    (16, 19, 16), (17, 18, 10), (17, 22, 73), (18, 21, 18), (18, 21, 18), (19, 20, 27.5),
    (19, 20, 27.5), (20, 23, 15), (20, 23, 15), (21, 22, 47),
]
# fmt: on
_BUSES_OF_TYPE = {
    1: (3, 4, 5, 6, 8, 9, 10),  # 138 kV, no generator
    2: (1, 2, 15, 16, 23),  # coal
    3: (7, 13),  # oil
    4: (18, 21, 22),  # nuclear and hydro
    5: (11, 12, 14, 17, 19, 20, 24),  # 230 kV, no generator
}
_GENERATOR_TYPES = (2, 3, 4)
# By type: the range of the failure rate, and for generators that of the tau within the type.
_RATES = {1: (0.8, 1.2), 2: (1.4, 1.5), 3: (1.6, 1.9), 4: (2.0, 2.3), 5: (1.8, 2.2)}
_COMMON_CAUSE_TAU = {2: (0.1, 0.3), 3: (0.2, 0.4), 4: (0.1, 0.3)}
_TRANSFORMER_TAU = (0.4, 0.8)
# For each 138 kV bus with a transformer, the 230 kV bus that it depends on.
_FED_BY = {3: 24, 9: 11, 10: 12}
_FED_BY_IN_THE_PAPER = {3: 11, 9: 24, 10: 12}  # the test system has no transformer from 3 to 11
_TYPES = dict(sorted((bus, kind) for kind, buses in _BUSES_OF_TYPE.items() for bus in buses))


def network(buses: range = range(1, 25)) -> Network:
    """These buses and the branches between them. Cost is length in kilometres, 1 at least."""
    branches = [(u, v, miles) for u, v, miles in _BRANCHES if u in buses and v in buses]
    ends = [(u, v) for u, v, _ in branches]
    lengths = np.maximum([_KM_PER_MILE * miles for _, _, miles in branches], 1.0)
    return Network(ends, costs=np.round(lengths), lengths=lengths, nodes=buses)


def systems() -> dict[str, System]:
    """Each voltage level works while one of its generators reaches one of its transformers."""
    return {
        "138kV": _voltage_level(range(1, 11), transformers=list(_FED_BY)),
        "230kV": _voltage_level(range(11, 25), transformers=list(_FED_BY.values())),
    }


def _voltage_level(buses: range, transformers: list[int]) -> System:
    types = {bus: _TYPES[bus] for bus in buses}
    generators = [bus for bus in buses if _TYPES[bus] in _GENERATOR_TYPES]
    return System(network(buses), types, sources=generators, targets=transformers)


def lifetimes() -> Lifetimes:
    """A Clayton copula for each type of generator, and a Gaussian one for each transformer."""
    common = [
        Copula("clayton", _BUSES_OF_TYPE[kind], tau=tau) for kind, tau in _COMMON_CAUSE_TAU.items()
    ]
    coupled = [Copula("gaussian", pair, tau=_TRANSFORMER_TAU) for pair in _FED_BY.items()]
    marginals = {kind: PBox("expon", rate=rates) for kind, rates in _RATES.items()}
    return Lifetimes(marginals, common + coupled, types=_TYPES, depends_on=_FED_BY)


def lifetimes_of_the_paper() -> Lifetimes:
    """One vine. The paper does not say which buses of a type it pairs, so they form a chain."""
    common = [
        Copula("clayton", pair, tau=tau)
        for kind, tau in _COMMON_CAUSE_TAU.items()
        for pair in pairwise(_BUSES_OF_TYPE[kind])
    ]
    fed_by = _FED_BY_IN_THE_PAPER
    coupled = [Copula("gaussian", pair, tau=_TRANSFORMER_TAU) for pair in fed_by.items()]
    marginals = {kind: PBox("expon", rate=rates) for kind, rates in _RATES.items()}
    return Lifetimes(marginals, Vine(common + coupled), types=_TYPES, depends_on=fed_by)
