"""Standard networks, with failure models and budgets."""

from mo_opt.instances.catalogue import instance_names, load_instance
from mo_opt.instances.recipe import Instance, standard_budget, standard_failures

__all__ = ["Instance", "instance_names", "load_instance", "standard_budget", "standard_failures"]
