"""From the model that a user passes to one whose links are the network's, in its order."""

import numbers
from typing import Any

import numpy as np

from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.independent import Independent
from mo_opt.network import Network, as_network


def matched(network: Network, model: Any) -> FailureModel:
    """The model with its links in the network's order.

    A probability, or the name of an attribute that holds one, stands for independent links.
    """
    network = as_network(network)
    known = _as_model(model).for_network(network)
    if known.n_links != len(network.links):
        raise InputError(
            f"the failure model has {known.n_links} links, but the network has {len(network.links)}"
        )
    # Names that were made up from the links' ends may be equal to the network's only by chance.
    has_the_same_names = known.links == network.links and not known.link_index.is_by_ends
    if known.links is None or has_the_same_names:
        return known
    positions = network.link_index.positions(known.link_index.spec, "the failure model")
    if len(set(positions.tolist())) < len(positions):
        twice = network.links[int(np.bincount(positions).argmax())]
        raise InputError(f"the failure model gives link {twice!r} twice")
    in_order = known.reordered(np.argsort(positions))
    in_order.link_index = network.link_index
    in_order.log_uncertainties = known.log_uncertainties
    return in_order


def _as_model(model: Any) -> FailureModel:
    """A user's model argument as a ``FailureModel``."""
    model = getattr(model, "as_model", model)  # a Calibration stands for its model
    if isinstance(model, str | numbers.Real) and not isinstance(model, bool):
        return Independent(model if isinstance(model, str) else float(model))
    if not isinstance(model, FailureModel):
        raise InputError(
            f"the model must be a failure model such as Independent(p), not {type(model).__name__}"
        )
    return model
