"""``mo-opt survival``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli.groups import option_group
from mo_opt.cli.options import option
from mo_opt.cli.terminal import tell
from mo_opt.errors import InputError


@option_group
class Subject:
    """The system: a file, or a part of an instance."""

    system: Annotated[
        str, typer.Argument(help="A system's JSON file, or the instance rts24.", metavar="[SYSTEM]")
    ] = "rts24"
    part: Annotated[
        str | None, option("Which of an instance's systems: 138kV (the default) or 230kV.")
    ] = None


@option_group
class Question:
    """What to compute, and how."""

    times: Annotated[
        str | None, option("1,2,5 or LOW:HIGH:COUNT. Default: a typical component's life.")
    ] = None
    method: Annotated[
        str,
        option(
            "auto, closed_form, signature or simulation; "
            "with --signature: auto, exact or monte_carlo."
        ),
    ] = "auto"
    samples: o.Samples = None
    signature: Annotated[
        bool, option("Give the survival signature instead.", None, "--signature")
    ] = False


def survival(
    subject: Subject,
    question: Question,
    results: o.Results,
    seed: o.Seed = None,
    encoding: o.Encoding = None,
) -> None:
    """A system's survival over time; with bounds, where its parameters are intervals."""
    from mo_opt.cli import arguments
    from mo_opt.cli.outputs import Outputs

    arguments.one_of(signature=question.signature, plot=results.plot)
    if question.signature:
        arguments.warn_if_unused("--signature", times=question.times)
    arguments.refuse_to_overwrite([subject.system], [results.output])
    outputs = Outputs(results)

    path = Path(subject.system)
    if path.suffix or path.is_file():
        system, lifetimes = _from_file(subject, encoding)
    else:
        system, lifetimes = _from_instance(subject)

    keywords: dict[str, Any] = {"progress": outputs.progress, "rng": seed}
    if question.samples is not None:
        keywords["samples"] = question.samples
    times = None if question.times is None else arguments.numbers(question.times, "--times")

    if question.signature:
        signature = mo.survival_signature(**_structure(system), method=question.method, **keywords)
        outputs.deliver(signature)
    elif lifetimes.is_precise:
        curve = mo.survival_function(system, lifetimes, times, method=question.method, **keywords)
        outputs.deliver(curve, mo.plot_survival)
    elif question.method != "auto":
        raise InputError("bounds over intervals choose their own method; leave --method out")
    else:
        bounds = mo.survival_bounds(system, lifetimes, times, **keywords)
        outputs.deliver(bounds, mo.plot_survival)


def _from_file(subject: Subject, encoding: str | None) -> "tuple[mo.System, mo.Lifetimes]":
    if subject.part is not None:
        raise InputError("--part goes with an instance; a file holds one system")
    system, lifetimes = mo.read_system(subject.system, encoding=encoding)
    size = f"{len(system.network.nodes):,} nodes and {len(system.network.links):,} links"
    tell(f"note: Read {subject.system}: {size}; {len(lifetimes.marginals):,} components can fail.")
    return system, lifetimes


def _from_instance(subject: Subject) -> "tuple[mo.System, mo.Lifetimes]":
    from mo_opt._util import checks

    instance = mo.load_instance(subject.system)
    if instance.systems is None or instance.lifetimes is None:
        raise InputError(
            f"instance {subject.system!r} has no lifetimes; use rts24, or a system's file"
        )
    first_part = next(iter(instance.systems))
    part = checks.choice(subject.part or first_part, "part", instance.systems)
    return instance.systems[part], instance.lifetimes


def _structure(system: "mo.System") -> dict[str, Any]:
    """The system's arguments without its hazards, on which the signature does not depend."""
    return {
        name: value for name, value in system.arguments().items() if not name.startswith("hazard")
    }
