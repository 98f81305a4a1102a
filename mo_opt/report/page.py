"""The report on a design: one HTML page that needs nothing else."""

import base64
import hashlib
import warnings
from collections.abc import Iterable
from importlib.resources import files as package_files

from mo_opt._util import checks, files
from mo_opt._util.notes import SyntheticNote, WarningNote
from mo_opt._util.watch import Watch
from mo_opt._version import __version__
from mo_opt.design.results import Design, Frontier
from mo_opt.design.rules.model import RuleFunction
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.matching import matched
from mo_opt.io.files.text import File
from mo_opt.network import Network, as_network
from mo_opt.report import assurance, independence, whole_tables, zoom_map
from mo_opt.report.case import Case
from mo_opt.report.decision import Decision, frontier_section
from mo_opt.report.markup import Markup, tag
from mo_opt.report.purchases import Purchases
from mo_opt.report.traffic import Carriage
from mo_opt.report.weaknesses import Weaknesses

# The page may load nothing, and run no script but that of a large map.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    design: Design | Frontier,
    network: Network,
    model: FailureModel,
    path: File,
    *,
    frontier: Frontier | None = None,
    rules: RuleFunction | None = None,
    title: str = "Network design",
    notes: Iterable[str] = (),
    time_limit: float | None = 60.0,
    progress: bool = False,
) -> None:
    """Write what to buy, what it changes, where the design is still weak, and how sure that is.

    Args:
        design: What to report on. If its target is out of reach, the report is on the best design
            and on what stands in the way. Of a ``Frontier``, it is on the largest budget.
        network: The network that it was chosen from.
        model: The failure model that it was chosen under.
        path: The HTML file.
        frontier: To show what other budgets buy.
        rules: Those of the design call, so that the design that assumes independence obeys them.
        title: The page's heading.
        notes: Listed with the assumptions, such as where the data came from.
        time_limit: Seconds for the design that assumes independence, and as many for evaluating
            the design without each purchase.
        progress: Show a progress line on standard error.

    Raises:
        InputError: If there is no design to report on, or the file cannot be written.

    Example:
        >>> ring = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
        >>> mo.write_report(mo.design_network(ring, 0.01, budget=3), ring, 0.01, "report.html")
    """
    network = as_network(network)
    model = matched(network, model)
    files.check_writable(path)
    lines = [note if isinstance(note, str) else str(note) for note in checks.items(notes, "notes")]
    if isinstance(design, Frontier):
        frontier = design
        design = design.designs[-1]
    case = _case(checks.instance(design, "design", Design), network, model, rules)
    if frontier is not None:
        checks.instance(frontier, "frontier", Frontier)
    # Warnings on accuracy are not needed, since the page shows every interval.
    # Nor are matplotlib's warnings on glyphs that its font lacks.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        body = _body(case, frontier, title, lines, time_limit, progress)
    page = tag("html", _head(title, case), body, lang="en")
    files.write_text(path, f"<!doctype html>\n{page}\n")


def _case(
    design: Design, network: Network, model: FailureModel, rules: RuleFunction | None
) -> Case:
    if design.nearest is not None:
        return Case(design.nearest, network, model, missed=design)
    if design.message:
        raise InputError(f"there is no design to report on: {design.message}")
    return Case(design, network, model, rules=rules)


def _body(
    case: Case,
    frontier: Frontier | None,
    title: str,
    notes: list[str],
    time_limit: float | None,
    progress: bool,
) -> Markup:
    decision = Decision(case)
    purchases = Purchases(case, Watch(time_limit))
    parts = [tag("h1", title)]
    parts += [tag("p", note, class_="note") for note in notes if isinstance(note, SyntheticNote)]
    parts += decision.summary()
    parts += _pointer_to_warnings(notes)
    parts += purchases.section()
    parts += decision.promises()
    if frontier is not None:
        parts += frontier_section(case, frontier)
    if case.design.traffic:
        carriage = Carriage(case, time_limit)
        parts += carriage.sections()
    else:
        weaknesses = Weaknesses(case)
        parts += [*weaknesses.map(), *weaknesses.sites(), *weaknesses.causes()]
    parts += assurance.section(case, notes)
    if case.missed is None:
        parts += independence.section(case, time_limit, progress)
    parts += purchases.appendix()
    if case.is_large:
        served = (
            carriage.files()
            if case.design.traffic
            else [whole_tables.of_sites(case, weaknesses.all_sites)]
        )
        parts += whole_tables.section(case, purchases.risks_without(), served)
        parts.append(tag("script", Markup(zoom_map.SCRIPT)))
    parts.append(_footer(case))
    return tag("body", *parts)


def _pointer_to_warnings(notes: list[str]) -> list[Markup]:
    count = sum(isinstance(note, WarningNote) for note in notes)
    if count == 0:
        return []
    which = "warning" if count == 1 else f"{count} warnings"
    return [tag("p", f"Check the {which} under 'How sure this is'.", class_="note")]


def _head(title: str, case: Case) -> Markup:
    policy = _POLICY
    if case.is_large:
        digest = base64.b64encode(hashlib.sha256(zoom_map.SCRIPT.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
    css = (package_files("mo_opt.report") / "report.css").read_text(encoding="utf-8")
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": policy}),
        tag("title", title),
        tag("style", Markup(css)),
    )


def _footer(case: Case) -> Markup:
    design = case.design
    network = case.network
    return tag(
        "footer",
        f"mo-opt {__version__}. "
        f"{len(network.nodes):,} sites and {len(network.links):,} links. "
        f"Failure model: {case.model!r}. "
        f"Formulation {design.formulation} on {design.solver}, "
        f"seed {design.seed}, {design.runtime:.1f} s.",
    )
