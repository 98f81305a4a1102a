import os
import shutil

# The tests run in two processes, whose linear algebra should not compete for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

import mo_opt as mo

NEEDS_GLPK = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")


@pytest.fixture(params=["scip", "highs", pytest.param("glpk", marks=NEEDS_GLPK)])
def solver(request):
    return request.param


@pytest.fixture
def bridge():
    """Two triangles that share a link, between s and t."""
    ends = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]
    return mo.Network(ends, costs=[2, 3, 1, 3, 2])
