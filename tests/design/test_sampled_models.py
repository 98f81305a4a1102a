"""Design under models without shocks: rough estimates, tuned samples and annealing on the table."""

from itertools import product

import numpy as np
import pytest
from efforts import design_with
from scipy import stats

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.design.true_problem.search import on_table
from mo_opt.failures.forcing import weighted_blocks
from mo_opt.failures.share_tuning import tuned_shares
from mo_opt.failures.shocks import Conditions
from mo_opt.graph import bits

N = 8
PARALLEL = mo.Network([("a", "b")] * N, costs=range(10, 10 + N))


def cheap_links_fail_as_one(p):
    """The four cheapest links are as good as one."""
    latent = np.eye(N)
    latent[:4, :4] = 1.0
    return mo.GaussianCopula(p, latent=latent, links=PARALLEL.links)


def plain_table(model, size):
    failed = bits.pack(model.sample(size, rng=0))
    return Outages(failed, np.full(size, 1 / size), Conditions.none())


def as_built(*links):
    return np.isin(np.arange(N), links)


@pytest.mark.parametrize("aim", [{"budget": 25}, {"budget": None, "min_reliability": 0.98}])
def test_annealing_on_the_table_avoids_links_that_fail_together(aim):
    model = cheap_links_fail_as_one(0.1)
    problem = Problem.of(PARALLEL, model, **aim)
    near = [as_built(0, 1), as_built(0, 1, 2)]
    [built] = on_table.designs(problem, plain_table(model, 64_000), near, as_built(0), 0, Watch())
    assert built.sum() == 2 and built[:4].sum() <= 1


def test_a_condensed_table_gives_each_design_its_loss_and_a_little_more():
    model = cheap_links_fail_as_one(0.3)
    problem = Problem.of(PARALLEL, model, 40)
    table = plain_table(model, 128_000)
    few = on_table.condensed(problem, table, [as_built(0, 4)], np.random.default_rng(0))
    assert len(few.weights) < 5000
    for built in (as_built(0, 4), as_built(1, 2), as_built(5), as_built(0, 4, 7)):
        ratio = few.unreliability(few.loss(problem, built)) / table.loss(problem, built)
        assert 0.95 < ratio < 1.25


@pytest.mark.parametrize("seed", range(3))
def test_a_design_that_a_rough_estimate_admits_is_reported_with_the_usual_one(seed):
    model = cheap_links_fail_as_one(0.1)
    design = design_with(Effort(), PARALLEL, model, min_reliability=0.98, rng=seed)
    assert design.cost == pytest.approx(24)
    assert design.reliability.relative_error < 0.0101
    assert design.risk() == pytest.approx(0.01, rel=0.04)


def test_tuned_shares_keep_their_sum_and_the_mean_and_lower_the_variance():
    """Only the last of many sets matters to the loss."""
    p = 1e-3
    model = mo.GaussianCopula(p, latent=np.eye(N))
    forcing = model.forcing(Ragged.of([*product(range(3), range(3, 6)), (6, 7)]))
    even = np.ones(forcing.sets.size)

    def losses(failed):
        return 1.0 * bits.unpack(failed[6] & failed[7], 64 * failed.shape[1])

    def estimates(shares):
        [block] = weighted_blocks(forcing, shares, 1, seed=1)
        return block.weights * losses(block.failed)[: len(block.weights)]

    tuned = tuned_shares(forcing, even, losses, seed=0)
    assert tuned.sum() == pytest.approx(even.sum()) and tuned.min() > 0.2
    found = estimates(tuned)
    assert found.mean() == pytest.approx(p**2, abs=4 * stats.sem(found), rel=0)
    assert found.var() < estimates(even).var() / 5
