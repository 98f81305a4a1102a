"""The work of ``mo-opt loss``: check the options, read a model, and estimate its loss."""

from pathlib import Path
from typing import Any

import mo_opt as mo
from mo_opt._util import seeds
from mo_opt.cli import arguments
from mo_opt.cli.failure_inputs import FailureInputs
from mo_opt.cli.inputs import Inputs
from mo_opt.cli.loss_options import FactorModel, LossReading, NetworkModel, Question
from mo_opt.cli.options import FailureFiles, FailureScale, Reading, Results
from mo_opt.cli.outputs import Outputs
from mo_opt.errors import InputError
from mo_opt.io.loss_data import loss_model_in, read_basins, read_demands

_TOY_THRESHOLD = 50.0
_TOY_LOADING = 0.1
_DEFAULT_LEVEL = 0.999


def check_combinations(question: Question, results: Results) -> None:
    """Refuse options that cannot be used together."""
    measure = question.measure
    wants_a_curve = measure.curve or results.plot is not None
    arguments.one_of(threshold=measure.threshold, level=measure.level, curve=wants_a_curve)

    of_network = question.network_model
    if of_network.network is None:
        is_incomplete = bool(of_network.demands or of_network.failures or of_network.links)
    else:
        is_incomplete = of_network.demands is None
    if is_incomplete:
        raise InputError("the loss of a network needs both --network and --demands")

    of_factors = question.factor_model
    sources = (of_factors.basins, of_network.network, of_factors.rho)
    n_models = sum(source is not None for source in sources)
    takes_faults = of_factors.basins is not None and of_factors.subsystems is None
    if n_models > 1 or (of_factors.faults and not takes_faults):
        raise InputError(
            "give one model: BASINS with SUBSYSTEMS or --faults, a --network, "
            "or the toy example's --rho"
        )


def run(question: Question, results: Results, seed: int | None, reading: LossReading) -> None:
    """Read the model, estimate the measure that was chosen, and deliver it."""
    outputs = Outputs(results)
    seed = seeds.to_seed(seed)
    _check_inputs_are_kept(question, results, reading)

    all_reading = Reading(
        tables=reading.tables, time_basis=reading.time_basis, failure_rows=reading.failure_rows
    )
    inputs = Inputs(all_reading, weights=None)
    model = _read_model(question, FailureInputs(inputs, progress=outputs.progress, seed=seed))
    inputs.finish()

    relative_error = question.estimator.relative_error
    threshold = _threshold(question)
    keywords: dict[str, Any] = {
        "method": question.estimator.method,
        "samples": question.estimator.samples,
        "progress": outputs.progress,
        "rng": seed,
    }
    if question.measure.curve or results.plot is not None:
        curve = mo.loss_curve(model, relative_error=relative_error, **keywords)
        outputs.deliver(curve, mo.plot_loss)
    elif threshold is not None:
        estimate = mo.loss_probability(model, threshold, relative_error=relative_error, **keywords)
        outputs.deliver(estimate)
    elif relative_error is not None:
        raise InputError("--relative-error goes with --threshold or --curve")
    else:
        level = _DEFAULT_LEVEL if question.measure.level is None else question.measure.level
        outputs.deliver(mo.loss_risk(model, level, **keywords))


def _threshold(question: Question) -> float | None:
    """Only the toy example has a default one."""
    measure = question.measure
    is_the_toy = question.network_model.network is None and question.factor_model.basins is None
    if is_the_toy and measure.threshold is None and measure.level is None:
        return _TOY_THRESHOLD
    return measure.threshold


def _read_model(question: Question, failures: FailureInputs) -> mo.LossModel | mo.NetworkLoss:
    if question.network_model.network is not None:
        return _network_loss(question.network_model, failures)
    given = question.factor_model
    if given.basins is None:
        return mo.LossModel.toy(_TOY_LOADING if given.rho is None else given.rho)
    if given.faults is not None:
        return _fitted_to_faults(given, failures)
    if given.subsystems is None and given.basins.suffix.lower() == ".json":
        return _saved_model(given.basins)
    return loss_model_in(given.basins, given.subsystems or given.basins, failures.inputs.options)


def _network_loss(given: NetworkModel, failures: FailureInputs) -> mo.NetworkLoss:
    assert given.network is not None and given.demands is not None
    inputs = failures.inputs
    network = inputs.network(given.network, existing=None)
    demands = read_demands(given.demands, network, inputs.options)
    built = inputs.built_links(given.links, network, "--links")
    model = failures.model(network, FailureFiles(failures=given.failures), FailureScale())
    return mo.NetworkLoss(network, model, demands, links=built)


def _fitted_to_faults(given: FactorModel, failures: FailureInputs) -> mo.LossModel:
    assert given.basins is not None and given.faults is not None
    log = failures.observations(given.faults, None)
    if not isinstance(log, mo.Scenarios) or log.links is None:
        raise InputError(f"{given.faults} is neither an outage log nor a table of 0 and 1")
    basins = read_basins(given.basins, list(log.links), failures.inputs.options)
    fit = mo.fit_loss_model(log.failed, factors=given.factors, subsystems=log.links, **basins)
    failures.inputs.note(str(fit))
    return fit.model


def _saved_model(path: Path) -> mo.LossModel | mo.NetworkLoss:
    saved = mo.load(path)
    model = saved.model if isinstance(saved, mo.LossFit) else saved
    if not isinstance(model, mo.LossModel | mo.NetworkLoss):
        raise InputError(f"{path} holds a {type(saved).__name__}, which is not a loss model")
    return model


def _check_inputs_are_kept(question: Question, results: Results, reading: LossReading) -> None:
    of_factors = question.factor_model
    of_network = question.network_model
    read = [
        of_factors.basins,
        of_factors.subsystems,
        of_factors.faults,
        of_network.network,
        of_network.demands,
        reading.tables.nodes,
        *(of_network.failures or ()),
    ]
    arguments.refuse_to_overwrite(read, [results.output])
