"""Design, calibrate and evaluate networks whose links fail together."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mo_opt._version import __version__ as __version__

# Where a clone has no symbolic links, ``formulations`` and ``instances`` are found beside us.
if not Path(__file__).with_name("formulations").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

if TYPE_CHECKING:
    from mo_opt.benchmark.results import Benchmark as Benchmark
    from mo_opt.benchmark.run import BenchmarkRun as BenchmarkRun
    from mo_opt.benchmark.runner import run_benchmark as run_benchmark
    from mo_opt.bounds.api import reliability_bounds as reliability_bounds
    from mo_opt.bounds.results import ReliabilityBounds as ReliabilityBounds
    from mo_opt.calibration.api import calibrate as calibrate
    from mo_opt.calibration.api import calibrate_log as calibrate_log
    from mo_opt.calibration.distances import link_distances as link_distances
    from mo_opt.calibration.results import Calibration as Calibration
    from mo_opt.design.api import design_network as design_network
    from mo_opt.design.design_model import DesignModel as DesignModel
    from mo_opt.design.design_model import build_design as build_design
    from mo_opt.design.formulation import Formulation as Formulation
    from mo_opt.design.frontier import design_frontier as design_frontier
    from mo_opt.design.results import Certificate as Certificate
    from mo_opt.design.results import Design as Design
    from mo_opt.design.results import Frontier as Frontier
    from mo_opt.design.rules.model import RuleModel as RuleModel
    from mo_opt.errors import AccuracyWarning as AccuracyWarning
    from mo_opt.errors import DataWarning as DataWarning
    from mo_opt.errors import InputError as InputError
    from mo_opt.errors import MoOptWarning as MoOptWarning
    from mo_opt.errors import SolverError as SolverError
    from mo_opt.evaluation.demands import DemandReliability as DemandReliability
    from mo_opt.evaluation.demands import demand_reliability as demand_reliability
    from mo_opt.evaluation.importance import importance as importance
    from mo_opt.evaluation.pairs import pair_reliability as pair_reliability
    from mo_opt.evaluation.ranking import Contribution as Contribution
    from mo_opt.evaluation.ranking import Importance as Importance
    from mo_opt.evaluation.reliability import reliability as reliability
    from mo_opt.evaluation.reliability import reliability_curve as reliability_curve
    from mo_opt.evaluation.results import PairReliability as PairReliability
    from mo_opt.evaluation.results import Reliability as Reliability
    from mo_opt.evaluation.results import ReliabilityCurve as ReliabilityCurve
    from mo_opt.evaluation.results import SiteReliability as SiteReliability
    from mo_opt.evaluation.results import TimeToFailure as TimeToFailure
    from mo_opt.evaluation.sites import site_reliability as site_reliability
    from mo_opt.evaluation.time_to_failure import mean_time_to_failure as mean_time_to_failure
    from mo_opt.failures.base import FailureModel as FailureModel
    from mo_opt.failures.causal import Causal as Causal
    from mo_opt.failures.event_set import EventSet as EventSet
    from mo_opt.failures.gaussian import GaussianCopula as GaussianCopula
    from mo_opt.failures.hazards import DiskHazard as DiskHazard
    from mo_opt.failures.hazards import Seismic as Seismic
    from mo_opt.failures.independent import Independent as Independent
    from mo_opt.failures.marshall_olkin import MarshallOlkin as MarshallOlkin
    from mo_opt.failures.scenarios import Scenarios as Scenarios
    from mo_opt.instances import Instance as Instance
    from mo_opt.instances import instance_names as instance_names
    from mo_opt.instances import load_instance as load_instance
    from mo_opt.instances import standard_budget as standard_budget
    from mo_opt.instances import standard_failures as standard_failures
    from mo_opt.io.export import export_design as export_design
    from mo_opt.io.failures.correlations import read_correlations as read_correlations
    from mo_opt.io.failures.events.reading import read_events as read_events
    from mo_opt.io.failures.reading import read_failures as read_failures
    from mo_opt.io.loss_data import read_loss_model as read_loss_model
    from mo_opt.io.networks.reading import read_network as read_network
    from mo_opt.io.saving import load as load
    from mo_opt.io.saving import save as save
    from mo_opt.io.system_file import read_system as read_system
    from mo_opt.io.traffic_table import read_traffic as read_traffic
    from mo_opt.io.upgrade_table import read_upgrades as read_upgrades
    from mo_opt.loss.correlations import fault_correlation as fault_correlation
    from mo_opt.loss.correlations import latent_correlation as latent_correlation
    from mo_opt.loss.fitting import LossFit as LossFit
    from mo_opt.loss.fitting import fit_loss_model as fit_loss_model
    from mo_opt.loss.model import LossModel as LossModel
    from mo_opt.loss.network_loss import NetworkLoss as NetworkLoss
    from mo_opt.loss.probability import loss_curve as loss_curve
    from mo_opt.loss.probability import loss_probability as loss_probability
    from mo_opt.loss.results import LossCurve as LossCurve
    from mo_opt.loss.results import LossProbability as LossProbability
    from mo_opt.loss.results import LossRisk as LossRisk
    from mo_opt.loss.risk import loss_risk as loss_risk
    from mo_opt.network import Network as Network
    from mo_opt.report.benchmark_plots import plot_profiles as plot_profiles
    from mo_opt.report.benchmark_plots import plot_true_risks as plot_true_risks
    from mo_opt.report.curve_plots import plot_calibration as plot_calibration
    from mo_opt.report.curve_plots import plot_convergence as plot_convergence
    from mo_opt.report.curve_plots import plot_frontier as plot_frontier
    from mo_opt.report.curve_plots import plot_loss as plot_loss
    from mo_opt.report.curve_plots import plot_survival as plot_survival
    from mo_opt.report.network_plots import plot_design as plot_design
    from mo_opt.report.network_plots import plot_pairs as plot_pairs
    from mo_opt.report.page import write_report as write_report
    from mo_opt.status import Status as Status
    from mo_opt.survival.bounds import survival_bounds as survival_bounds
    from mo_opt.survival.copula import Copula as Copula
    from mo_opt.survival.function import survival_function as survival_function
    from mo_opt.survival.lifetimes import Lifetimes as Lifetimes
    from mo_opt.survival.lifetimes import Snapshot as Snapshot
    from mo_opt.survival.marginals import PBox as PBox
    from mo_opt.survival.results import Signature as Signature
    from mo_opt.survival.results import Survival as Survival
    from mo_opt.survival.results import SurvivalBounds as SurvivalBounds
    from mo_opt.survival.signature import survival_signature as survival_signature
    from mo_opt.survival.system import System as System
    from mo_opt.survival.vine import Vine as Vine
    from mo_opt.traffic import Traffic as Traffic
    from mo_opt.upgrades import Upgrade as Upgrade

# Loaded on first use, so that a command pays only for what it needs.
_MODULES = {
    "benchmark.results": ("Benchmark",),
    "benchmark.run": ("BenchmarkRun",),
    "benchmark.runner": ("run_benchmark",),
    "bounds.api": ("reliability_bounds",),
    "bounds.results": ("ReliabilityBounds",),
    "calibration.api": ("calibrate", "calibrate_log"),
    "calibration.distances": ("link_distances",),
    "calibration.results": ("Calibration",),
    "design.api": ("design_network",),
    "design.design_model": ("DesignModel", "build_design"),
    "design.formulation": ("Formulation",),
    "design.frontier": ("design_frontier",),
    "design.results": ("Certificate", "Design", "Frontier"),
    "design.rules.model": ("RuleModel",),
    "errors": ("AccuracyWarning", "DataWarning", "InputError", "MoOptWarning", "SolverError"),
    "evaluation.demands": ("DemandReliability", "demand_reliability"),
    "evaluation.importance": ("importance",),
    "evaluation.pairs": ("pair_reliability",),
    "evaluation.reliability": ("reliability", "reliability_curve"),
    "evaluation.ranking": ("Contribution", "Importance"),
    "evaluation.results": (
        "PairReliability",
        "Reliability",
        "ReliabilityCurve",
        "SiteReliability",
        "TimeToFailure",
    ),
    "evaluation.time_to_failure": ("mean_time_to_failure",),
    "evaluation.sites": ("site_reliability",),
    "failures.base": ("FailureModel",),
    "failures.causal": ("Causal",),
    "failures.event_set": ("EventSet",),
    "failures.gaussian": ("GaussianCopula",),
    "failures.hazards": ("DiskHazard", "Seismic"),
    "failures.independent": ("Independent",),
    "failures.marshall_olkin": ("MarshallOlkin",),
    "failures.scenarios": ("Scenarios",),
    "instances": (
        "Instance",
        "instance_names",
        "load_instance",
        "standard_budget",
        "standard_failures",
    ),
    "io.failures.correlations": ("read_correlations",),
    "io.export": ("export_design",),
    "io.failures.events.reading": ("read_events",),
    "io.failures.reading": ("read_failures",),
    "io.traffic_table": ("read_traffic",),
    "io.upgrade_table": ("read_upgrades",),
    "io.loss_data": ("read_loss_model",),
    "io.networks.reading": ("read_network",),
    "io.saving": ("load", "save"),
    "io.system_file": ("read_system",),
    "loss.correlations": ("fault_correlation", "latent_correlation"),
    "loss.fitting": ("LossFit", "fit_loss_model"),
    "loss.model": ("LossModel",),
    "loss.network_loss": ("NetworkLoss",),
    "loss.probability": ("loss_curve", "loss_probability"),
    "loss.results": ("LossCurve", "LossProbability", "LossRisk"),
    "loss.risk": ("loss_risk",),
    "network": ("Network",),
    "report.benchmark_plots": ("plot_profiles", "plot_true_risks"),
    "report.curve_plots": (
        "plot_calibration",
        "plot_convergence",
        "plot_frontier",
        "plot_loss",
        "plot_survival",
    ),
    "report.network_plots": ("plot_design", "plot_pairs"),
    "report.page": ("write_report",),
    "status": ("Status",),
    "survival.bounds": ("survival_bounds",),
    "survival.copula": ("Copula",),
    "survival.function": ("survival_function",),
    "survival.lifetimes": ("Lifetimes", "Snapshot"),
    "survival.marginals": ("PBox",),
    "survival.results": ("Signature", "Survival", "SurvivalBounds"),
    "survival.signature": ("survival_signature",),
    "survival.system": ("System",),
    "survival.vine": ("Vine",),
    "traffic": ("Traffic",),
    "upgrades": ("Upgrade",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'mo_opt' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"mo_opt.{_HOMES[name]}"), name)
        return globals()[name]
