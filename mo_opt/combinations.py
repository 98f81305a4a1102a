"""The options that do not go together. The table in docs/api.md shows the same."""

from typing import NamedTuple

from mo_opt.errors import InputError


class Clash(NamedTuple):
    """An option that cannot stand beside any of some others."""

    option: str
    others: tuple[str, ...]
    message: str


def _with_the_true_problem(option: str, subject: str) -> Clash:
    return Clash(
        option,
        ("scenarios", "sampling", "formulation", "replications"),
        f"{subject} with the true problem; "
        "leave out scenarios, sampling, formulation and replications",
    )


CLASHES = (
    Clash(
        "budget", ("min_reliability",), "give either a budget or a min_reliability, and not both"
    ),
    Clash("max_hops", ("paths",), "give max_hops or paths, and not both"),
    Clash(
        "weights",
        ("max_hops", "paths"),
        "weights go with plain connections, and not with max_hops or paths",
    ),
    Clash(
        "traffic",
        ("terminals", "sources", "weights", "max_hops", "paths", "min_site_reliability"),
        "traffic says by itself who is served; "
        "leave out terminals, sources, weights, max_hops, paths and min_site_reliability",
    ),
    Clash(
        "traffic",
        ("only_if_built",),
        "a design for traffic needs failures that do not depend on it; leave out only_if_built",
    ),
    _with_the_true_problem("traffic", "traffic goes"),
    _with_the_true_problem("weights", "weights go"),
    _with_the_true_problem("upgrades", "upgrades go"),
    _with_the_true_problem("min_site_reliability", "min_site_reliability goes"),
    _with_the_true_problem("loss_cost", "loss_cost goes"),
    _with_the_true_problem("rates", "events with yearly rates go"),
    Clash(
        "true_risk",
        ("scenarios", "sampling", "replications"),
        "formulation true_risk takes no sample; leave out scenarios, sampling and replications",
    ),
)


def refuse_clashes(**options: object) -> None:
    """Raise ``InputError`` if two of these options clash. One that is None was not given."""
    given = {name for name, value in options.items() if value is not None}
    for clash in CLASHES:
        if clash.option in given and given.intersection(clash.others):
            raise InputError(clash.message)
