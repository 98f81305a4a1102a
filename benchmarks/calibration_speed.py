"""Calibration on seismic moments."""

import warnings

from harness import median_time, run_parts, seismic_stand_in, table, with_peak_memory

import mo_opt as mo

PAPER_CUTOFF = 500


def moments(name):
    hazard = seismic_stand_in(name)
    return hazard.marginals(), hazard.correlation()


def against_the_paper():
    data = moments("nobel-us")
    fast, seconds = median_time(lambda: mo.calibrate(*data, criterion="match", rng=0))
    slow = mo.calibrate(
        *data, criterion="match", pricing="mip", time_limit=(PAPER_CUTOFF + 1) * seconds, rng=0
    )
    rows = [
        ("auto", seconds, 1, fast.status, fast.misfit),
        ("mip", slow.runtime, slow.runtime / seconds, slow.status, slow.misfit),
    ]
    table("match on 21 links", ("Pricing", "Seconds", "Ratio", "Status", "Misfit"), rows)


def solve(name, criterion):
    mo.calibrate(*moments("polska"), rng=0)
    fit = mo.calibrate(*moments(name), criterion=criterion, rng=0)
    return len(fit.p), criterion, fit.runtime, fit.status, len(fit.model.shocks)


def sizes():
    cases = [
        (name, criterion)
        for name in ("geant", "cost266", "germany50")
        for criterion in ("match", "entropy")
    ]
    rows = ((*row, memory) for row, memory in (with_peak_memory(solve, *case) for case in cases))
    table("Larger networks", ("Links", "Criterion", "Seconds", "Status", "Shocks", "Memory"), rows)


def criteria():
    data, distances = moments("nobel-us"), mo.link_distances(mo.load_instance("nsfnet").network)

    def rows():
        for criterion in ("entropy", "lasso", "max_lambda", "diameter", "max_diameter"):
            fits = [
                mo.calibrate(*data, criterion=criterion, distances=distances, solver=s, rng=0)
                for s in ("highs", "scip")
            ]
            yield criterion, *(f"{fit.runtime:.1f} s, {fit.status}" for fit in fits)

    table("Criteria on 21 links", ("Criterion", "HiGHS", "SCIP"), rows())


def size_limits():
    data = moments("nobel-us")

    def rows():
        for criterion in ("match", "entropy"):
            fits = {
                k: mo.calibrate(*data, criterion=criterion, max_size=k, rng=0) for k in range(1, 22)
            }
            slowest = max(fits, key=lambda k: fits[k].runtime)
            yield (
                criterion,
                sum(fit.status == "optimal" for fit in fits.values()),
                fits[slowest].runtime,
                slowest,
            )

    with warnings.catch_warnings(action="ignore", category=mo.DataWarning):
        table(
            "Every max_size from 1 to 21", ("Criterion", "Proven", "Slowest, s", "At size"), rows()
        )


if __name__ == "__main__":
    run_parts(against_the_paper, sizes, criteria, size_limits)
