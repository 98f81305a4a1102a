import gc
import json
import os
import shlex

# The tests run in two processes, whose linear algebra should not compete for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

import mo_opt as mo
from mo_opt import warm_up
from mo_opt._util import compile_wait
from mo_opt.cli import main

# Through Pyomo's own plug-in, HiGHS takes the path of any other solver.
SOLVERS = os.environ.get("MO_OPT_TEST_SOLVERS", "scip,highs,appsi_highs").split(",")

KERNELS = warm_up.all_kernels()

# What a test reads on standard error must not depend on the state of the cache.
compile_wait.keep_quiet()


def pytest_collection_finish():
    """Each full collection of garbage would else walk through all that the tests have imported."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def one_specialisation_of_each_kernel():
    """A call with other types than the annotated ones would wait even after ``mo-opt compile``."""
    before = {kernel: max(1, len(kernel.for_python.overloads)) for kernel in KERNELS}
    yield
    for kernel, n_specialisations in before.items():
        assert len(kernel.for_python.overloads) <= n_specialisations, (
            kernel.name,
            kernel.for_python.signatures,
        )


@pytest.fixture(params=SOLVERS)
def solver(request):
    return request.param


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command line in an empty folder. ``cli.err`` is then its standard error."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        with pytest.raises(SystemExit) as ending:
            main([*shlex.split(line), *more])
        out, run.err = capfd.readouterr()
        assert ending.value.code == status, run.err
        return json.loads(out) if "--json" in line and not status else out

    return run


@pytest.fixture
def bridge():
    """Two triangles that share a link, between s and t."""
    ends = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]
    return mo.Network(ends, costs=[2, 3, 1, 3, 2])
