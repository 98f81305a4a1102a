import os

# The tests run in two processes, whose linear algebra should not compete for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

import mo_opt as mo

# Through Pyomo's own plug-in, HiGHS takes the path of any other solver.
SOLVERS = os.environ.get("MO_OPT_TEST_SOLVERS", "scip,highs,appsi_highs").split(",")


@pytest.fixture(params=SOLVERS)
def solver(request):
    return request.param


@pytest.fixture
def bridge():
    """Two triangles that share a link, between s and t."""
    ends = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]
    return mo.Network(ends, costs=[2, 3, 1, 3, 2])
