"""Calibration on seismic moments."""

import warnings

from harness import median_time, run_parts, seismic_stand_in, table, with_peak_memory

import mo_opt as mo

PAPER_CUTOFF = 500  # the paper's pricing is stopped once it is so many times slower than ours


def moments(name):
    """The probabilities and correlations of a network's links under earthquakes."""
    hazard = seismic_stand_in(name)
    return hazard.marginals(), hazard.correlation()


def against_the_paper():
    """The default pricing beside the paper's, which solves a MIP."""
    data = moments("nobel-us")
    fast, seconds = median_time(lambda: mo.calibrate(*data, criterion="match", rng=0))
    time_limit = (PAPER_CUTOFF + 1) * seconds
    slow = mo.calibrate(*data, criterion="match", pricing="mip", time_limit=time_limit, rng=0)
    rows = [
        ("auto", seconds, 1, fast.status, fast.misfit),
        ("mip", slow.runtime, slow.runtime / seconds, slow.status, slow.misfit),
    ]
    table("match on 21 links", ("Pricing", "Seconds", "Ratio", "Status", "Misfit"), rows)


def solve(name, criterion):
    """One row of ``sizes``, without the memory."""
    mo.calibrate(*moments("polska"), rng=0)  # loads the kernels
    fit = mo.calibrate(*moments(name), criterion=criterion, rng=0)
    return len(fit.p), criterion, fit.runtime, fit.status, len(fit.model.shocks)


def sizes():
    """Time and memory on larger networks."""

    def rows():
        for name in ("geant", "cost266", "germany50"):
            for criterion in ("match", "entropy"):
                row, memory = with_peak_memory(solve, name, criterion)
                yield *row, memory

    header = ("Links", "Criterion", "Seconds", "Status", "Shocks", "Memory")
    table("Larger networks", header, rows())


def criteria():
    """The criteria other than ``match``, on both solvers."""
    data = moments("nobel-us")
    distances = mo.link_distances(mo.load_instance("nsfnet").network)

    def cell(criterion, solver):
        fit = mo.calibrate(*data, criterion=criterion, distances=distances, solver=solver, rng=0)
        return f"{fit.runtime:.1f} s, {fit.status}"

    def rows():
        for criterion in ("entropy", "lasso", "max_lambda", "diameter", "max_diameter"):
            yield criterion, cell(criterion, "highs"), cell(criterion, "scip")

    table("Criteria on 21 links", ("Criterion", "HiGHS", "SCIP"), rows())


def size_limits():
    """Which limit on the size of shocks is the slowest."""
    data = moments("nobel-us")

    def rows():
        for criterion in ("match", "entropy"):
            fits = {
                size: mo.calibrate(*data, criterion=criterion, max_size=size, rng=0)
                for size in range(1, 22)
            }
            n_proven = sum(fit.status == "optimal" for fit in fits.values())
            slowest = max(fits, key=lambda size: fits[size].runtime)
            yield criterion, n_proven, fits[slowest].runtime, slowest

    header = ("Criterion", "Proven", "Slowest, s", "At size")
    with warnings.catch_warnings(action="ignore", category=mo.DataWarning):
        table("Every max_size from 1 to 21", header, rows())


if __name__ == "__main__":
    run_parts(against_the_paper, sizes, criteria, size_limits)
