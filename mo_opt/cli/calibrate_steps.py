"""The work of ``mo-opt calibrate``: read the data, and fit a model to it."""

from typing import Any

import mo_opt as mo
from mo_opt.cli import arguments
from mo_opt.cli.calibrate_options import Fit, Observations, Search
from mo_opt.cli.failure_inputs import FailureInputs, describe_log
from mo_opt.cli.inputs import Inputs
from mo_opt.cli.options import Reading, Results
from mo_opt.cli.outputs import Outputs
from mo_opt.errors import InputError
from mo_opt.failures.matching import matched
from mo_opt.footing import EVENT


def run(
    observations: Observations, fit: Fit, search: Search, results: Results, reading: Reading
) -> None:
    """Read the files, calibrate, and deliver the result."""
    outputs = Outputs(results)
    _check_inputs_are_kept(observations, results, reading)

    inputs = Inputs(reading, weights=None)
    network = None
    if observations.network is not None:
        network = inputs.network(observations.network, observations.existing)
    elif observations.existing:
        raise InputError("--existing goes with --network")

    failures = FailureInputs(inputs, progress=bool(results.progress), seed=search.run.seed)
    observed = failures.observations(observations.data, network)
    if network is not None:
        observed = matched(network, observed)

    keywords = _search_keywords(search, outputs.progress) | _fit_keywords(fit, network)
    calibration = _calibrate(observations, observed, failures, keywords)
    outputs.deliver(calibration, mo.plot_calibration)


def _search_keywords(search: Search, progress: bool) -> dict[str, Any]:
    return {
        "pricing": search.pricing,
        "solver": search.solver,
        "solver_options": arguments.solver_options(search.solver_settings.solver_options),
        "log": search.solver_settings.log,
        "time_limit": search.run.time_limit,
        "progress": progress,
        "rng": search.run.seed,
    }


def _fit_keywords(fit: Fit, network: mo.Network | None) -> dict[str, Any]:
    keywords: dict[str, Any] = {
        "network": network,
        "criterion": fit.criterion,
        "max_size": fit.max_size,
        "max_diameter": fit.max_diameter,
        "slack_marginals": fit.slack_marginals,
    }
    if fit.max_diameter is not None or "diameter" in fit.criterion:
        if network is None:
            raise InputError("diameters need the distances between links; give --network")
        keywords["distances"] = mo.link_distances(network, metric=fit.metric)
    return keywords


def _calibrate(
    observations: Observations,
    observed: mo.FailureModel,
    failures: FailureInputs,
    keywords: dict[str, Any],
) -> mo.Calibration:
    """To probabilities and a file of correlations, to a log, or to another model's moments."""
    data = observations.data
    correlations = observations.correlations
    inputs = failures.inputs

    if correlations is not None:
        if not isinstance(observed, mo.Independent) or observed.links is None:
            raise InputError(
                f"{data} has correlations of its own; {correlations} goes with probabilities"
            )
        matrix = failures.correlations(correlations, observed.links)
        inputs.finish()
        return mo.calibrate(
            observed.p, matrix, links=observed.links, footing=observed.footing, **keywords
        )
    if isinstance(observed, mo.Independent):
        raise InputError(f"{data} holds probabilities; give a file of correlations after it")

    inputs.finish()
    if isinstance(observed, mo.Scenarios) and observed.footing != EVENT:
        inputs.note(f"The model is fitted to {describe_log(observed, str(data))}.")
        return mo.calibrate_log(observed, observed=failures.observed_links(observed), **keywords)
    return mo.calibrate(
        observed.marginals(),
        observed.correlation(),
        links=observed.links,
        footing=observed.footing,
        **keywords,
    )


def _check_inputs_are_kept(observations: Observations, results: Results, reading: Reading) -> None:
    read = [
        observations.data,
        observations.correlations,
        observations.network,
        reading.tables.nodes,
    ]
    arguments.refuse_to_overwrite(read, [results.output])
