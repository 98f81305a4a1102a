"""The commands whose options and work each have a file. The work is imported once it is wanted."""

from mo_opt.cli import calibrate_options, design_options, loss_options, reliability_options
from mo_opt.cli import options as o


def design(
    network: o.NetworkArgument,
    question: design_options.Question,
    sample: design_options.Sample,
    search: design_options.Search,
    destinations: design_options.Destinations,
    reading: o.Reading,
) -> None:
    """Choose the links that make a network most reliable within a budget."""
    from mo_opt.cli import design_steps

    design_steps.check_combinations(question, sample, destinations)
    design_steps.DesignRun(network, question, sample, search, destinations, reading).solve()


def calibrate(
    observations: calibrate_options.Observations,
    fit: calibrate_options.Fit,
    search: calibrate_options.Search,
    results: calibrate_options.ModelResults,
    reading: o.Reading,
) -> None:
    """Fit a Marshall-Olkin model to an outage log, or to probabilities and correlations."""
    from mo_opt.cli import calibrate_steps

    calibrate_steps.run(observations, fit, search, results, reading)


def reliability(
    network: o.NetworkArgument,
    question: reliability_options.Question,
    results: o.Results,
    run: o.Run,
    reading: o.Reading,
) -> None:
    """The probability that a network stays connected."""
    from mo_opt.cli import reliability_steps

    reliability_steps.check_combinations(question, results, run)
    reliability_steps.ReliabilityRun(network, question, results, run, reading).evaluate()


def loss(
    *,
    question: loss_options.Question,
    results: o.Results,
    seed: o.Seed = None,
    reading: loss_options.LossReading,
) -> None:
    """The risk that correlated outages cost more than a threshold."""
    from mo_opt.cli import loss_steps

    loss_steps.check_combinations(question, results)
    loss_steps.run(question, results, seed, reading)
