"""The report on a design: one HTML page that needs nothing else."""

import base64
import math
import warnings
from collections.abc import Iterable, Sequence
from importlib.resources import files as package_files

from mo_opt import footing as footings
from mo_opt._util import checks, files
from mo_opt._version import __version__
from mo_opt.design.results import TRUE_PROBLEM, Design
from mo_opt.errors import InputError, MoOptWarning
from mo_opt.evaluation.importance import importance
from mo_opt.evaluation.results import Contribution, Reliability
from mo_opt.failures.base import FailureModel, matched
from mo_opt.failures.independent import Independent
from mo_opt.io.text import File
from mo_opt.network import Network, as_network
from mo_opt.report import style
from mo_opt.report.comparison import Comparison, compare
from mo_opt.report.markup import Markup, table, tag
from mo_opt.report.network_plots import is_placed, plot_design
from mo_opt.status import Status

_WEAKEST = 6
_ORIGINS = {
    "monte_carlo": "drawn at random",
    "enumerate": "the likeliest ones, and a sample of the rest",
    "given": "as given",
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    design: Design,
    network: Network,
    model: FailureModel,
    path: File,
    *,
    title: str = "Network design",
    notes: Iterable[str] = (),
    time_limit: float | None = 60.0,
    progress: bool = False,
) -> None:
    """The map, the links, the reliability, the weakest points, and a comparison with independence.

    Args:
        design: What to report on.
        network: The network that it was chosen from.
        model: The failure model that it was chosen under.
        path: The HTML file.
        title: Its heading.
        notes: Shown at the top, such as where the data came from.
        time_limit: Seconds for the design that assumes independence.
        progress: Show a progress line on standard error.
    """
    network = as_network(network)
    model = matched(network, model)
    files.check_writable(path)
    if checks.instance(design, "design", Design).message:
        raise InputError(f"there is no design to report on: {design.message}")
    comparison = (
        None
        if isinstance(model, Independent)
        else compare(design, network, model, time_limit, progress)
    )
    scope = "all nodes" if design.terminals is None else ", ".join(map(str, design.terminals))
    body = [
        tag("h1", title),
        tag(
            "p",
            f"{len(network.nodes)} nodes, {len(network.links)} candidate links. To stay "
            f"connected: {scope}.",
            class_="lead",
        ),
        *(tag("p", note, class_="note") for note in checks.items(notes, "notes")),
        _cards(design),
        *_map(design, network),
        *_assurance(design),
        *_weakest_points(design, network, model),
        *_independence(design, comparison),
        *_links(design, network, model),
        tag(
            "footer",
            f"mo-opt {__version__}. Failure model: {model!r}. Formulation {design.formulation} on "
            f"{design.solver}, seed {design.seed}, {design.runtime:.1f} s.",
        ),
    ]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", title),
        tag(
            "style",
            Markup((package_files("mo_opt.report") / "report.css").read_text(encoding="utf-8")),
        ),
    )
    files.write_text(
        path, "<!doctype html>\n" + tag("html", head, tag("body", *body), lang="en") + "\n"
    )


def _cards(design: Design) -> Markup:
    estimate, risk = design.reliability, design.reliability.unreliability
    odds = footings.question(estimate.footing) if estimate.footing else ""
    limit = (
        f"of a budget of {_amount(design.budget)}"
        if design.budget is not None
        else f"for a reliability of {design.min_reliability:.15g}"
    )
    cards = [
        ("Reliability", estimate._reliability_text(), _band(estimate)),
        ("Chance of disconnection", f"{risk:.3g}", odds),
        ("Cost", _amount(design.cost), limit),
        (
            "Links",
            len(design.links),
            f"{len(design.existing)} of them existing" if design.existing else "to build",
        ),
    ]
    return tag(
        "div",
        *(tag("div", tag("small", a), tag("strong", b), tag("small", c)) for a, b, c in cards),
        class_="cards",
    )


def _map(design: Design, network: Network) -> list[Markup]:
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # of glyphs that the font lacks
        picture = style.svg(plot_design(design, network, ax=style.detached_axes((9, 5.8))))
    source = "data:image/svg+xml;base64," + base64.b64encode(picture).decode()
    parts = [tag("h2", "Map"), tag("img", src=source, alt="The chosen links among the candidates")]
    if network.positions and not is_placed(network):
        lacking = checks.some(node for node in network.nodes if node not in network.positions)
        parts.append(
            tag(
                "p",
                tag("small", f"The layout is schematic, as there is no position for {lacking}."),
            )
        )
    return parts


def _assurance(design: Design) -> list[Markup]:
    estimate, certificate = design.reliability, design.certificate
    how = (
        "was computed exactly"
        if estimate.method == "exact"
        else f"was estimated from {estimate.samples:,} fresh samples"
    )
    search = (
        f"The search ended early ({design.status}), with a gap of {design.gap:.1%} to its bound"
    )
    if design.status == Status.OPTIMAL:
        search = "The design is proven optimal"
    search += f" on {design.scenarios:,} distinct scenarios ({_ORIGINS[design.sampling]})."
    if design.formulation == TRUE_PROBLEM:
        search = "The design was chosen under the failure model itself, not on a sample of it."
        if design.status != Status.OPTIMAL:
            search += f" The search ended before it reached the gap asked for ({design.status})."
    if certificate is None:
        assured = (
            "There is no certificate for the true optimum, since one sample was solved. "
            "Replications or enumeration give one."
        )
    else:
        claim = (
            "within the budget has an unreliability"
            if design.budget is not None
            else "that reaches the target has a cost"
        )
        trust = (
            "The bound is rigorous."
            if certificate.kind == "rigorous"
            else "The bound holds with 95% confidence."
        )
        assured = (
            f"Certificate: no design {claim} below {certificate.bound:.4g}, so this one is "
            f"within {certificate.gap:.2%} of the true optimum. {trust}"
        )
    return [
        tag("h2", "How sure this is"),
        tag(
            "p", f"Under the failure model, the unreliability is {estimate._risk_text()}. It {how}."
        ),
        tag("p", f"{search} {assured}"),
    ]


def _weakest_points(design: Design, network: Network, model: FailureModel) -> list[Markup]:
    with warnings.catch_warnings(action="ignore", category=MoOptWarning):
        ranking = importance(
            network, model, terminals=design.terminals, links=design.links, rng=design.seed
        )

    def listing(heading: str, entries: Sequence[Contribution]) -> list[Markup]:
        rows = [
            (
                (f"{entry.name}: " if entry.name else "")
                + ", ".join(entry.links[:6])
                + (f" and {len(entry.links) - 6} more" if len(entry.links) > 6 else ""),
                tag(
                    "span",
                    tag("meter", value=f"{entry.share:.3f}"),
                    tag("span", f"{entry.share:.1%}", class_="share"),
                ),
                f"{entry.reduction:.3g}"
                + (
                    ""
                    if ranking.method == "exact"
                    else " ({:.3g} to {:.3g})".format(*entry.interval)
                ),
            )
            for entry in entries[:_WEAKEST]
            if entry.reduction
        ]
        return (
            [table((heading, "Share of the risk", "Unreliability removed"), rows)] if rows else []
        )

    shared = [entry for entry in ranking.shocks if len(entry.links) > 1 or entry.name]
    tables = [
        *listing("If this link never failed", ranking.links),
        *listing("If this common cause were removed", shared),
    ]
    text = (
        "What each fix would gain by itself. Shares overlap, since a disconnection often takes "
        "two failures."
    )
    return [
        tag("h2", "Weakest points"),
        tag("p", text if tables else "No single link or cause was found to matter."),
        *tables,
    ]


def _independence(design: Design, comparison: Comparison | None) -> list[Markup]:
    heading = tag("h2", "What assuming independence would have cost")
    if comparison is None:
        return [
            heading,
            tag(
                "p",
                "The failure model itself takes the links as independent. An outage log, "
                "correlations or shared-risk groups would show what that hides.",
            ),
        ]
    naive, truth = comparison.naive, comparison.naive_truth
    if naive.message:
        return [
            heading,
            tag(
                "p",
                "With the same failure probabilities and independent links, there would be no "
                f"design: {naive.message}.",
            ),
        ]
    rows = [
        ("This design", _amount(design.cost), design.reliability._risk_text()),
        (
            "Design for independent links, as promised",
            _amount(naive.cost),
            naive.reliability._risk_text(),
        ),
        ("The same design, under the real model", _amount(naive.cost), truth._risk_text()),
    ]
    sentences = [
        "Taking the same failure probabilities as independent, a planner would have put the risk "
        f"at {_ratio(naive.reliability, truth)} what it really is."
    ]
    if naive.links == design.links:
        sentences.append("The choice of links would have been the same.")
    else:
        added, dropped = (
            [link for link in a if link not in b]
            for a, b in ((naive.links, design.links), (design.links, naive.links))
        )
        sentences.append(
            f"That design has {_ratio(truth, design.reliability)} the risk of this one."
        )
        sentences += [
            f"Unlike this one, it {verb} {', '.join(links)}."
            for verb, links in (("builds", added), ("leaves out", dropped))
            if links
        ]
    if naive.status != Status.OPTIMAL:
        sentences.append(f"Its search ended early, with a gap of {naive.gap:.1%}.")
    return [heading, tag("p", " ".join(sentences)), table(("", "Cost", "Unreliability"), rows)]


def _links(design: Design, network: Network, model: FailureModel) -> list[Markup]:
    p = model._given(network._built(design.links)).marginals()
    rows = [
        (
            name,
            *network.ends[k],
            "existing" if name in design.existing else _amount(network.costs[k]),
            f"{p[k]:.3g}",
        )
        for name, k in zip(
            design.links, network._index.positions(design.links, "the design"), strict=True
        )
    ]
    return [
        tag("h2", "Chosen links"),
        table(("Link", "From", "To", "Cost", "Failure probability"), rows, 3),
    ]


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < math.inf else f"{value:.4g}"


def _band(estimate: Reliability) -> str:
    if estimate.method == "exact":
        return "exact"
    digits = min(15, max(4, 2 - math.floor(math.log10(estimate.unreliability_interval[1] or 1))))
    return "95%: {1:.{0}f} to {2:.{0}f}".format(digits, *estimate.interval)


def _ratio(first: Reliability, second: Reliability) -> str:
    if not second.unreliability:
        return "more than" if first.unreliability else "just"
    ratio = first.unreliability / second.unreliability
    return f"{100 * ratio:.2g}% of" if ratio < 0.95 else f"{float(f'{ratio:.3g}'):,g} times"
