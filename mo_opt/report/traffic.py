"""The parts of a report that are about traffic: loads, the worst outages, and who loses."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.evaluation.demands import demand_reliability
from mo_opt.evaluation.listing import as_outages, listed, merged
from mo_opt.evaluation.traffic import link_and_supply_names
from mo_opt.intervals import wilson
from mo_opt.measures.carried import Carried
from mo_opt.report import pictures, whole_tables, zoom_map
from mo_opt.report.case import Case, Risk
from mo_opt.report.design_map import Marks
from mo_opt.report.markup import Markup, table, tag, two_lines
from mo_opt.report.wording import Wording, counted, volume
from mo_opt.report.wording import listed as in_words
from mo_opt.routing import program

_SHOWN = 10
_MOST_LINKS_AT_ONCE = 30  # a longer table is folded away
_LISTED_A_LINK = 4  # outages
_LEAST_LISTED = 2000
_SAMPLES = 4096
_PER_HOP = 1e-5  # so that the loads are those of short routes
_NAMES_IN_A_CELL = 4
_BRANCH = 11  # of the design's seed


class Carriage:
    """How a design carries its traffic."""

    def __init__(self, case: Case, time_limit: float | None) -> None:
        measure = case.subject.measure
        assert isinstance(measure, Carried) and case.plan.traffic is not None
        self._case = case
        self._measure = measure
        self._words = Wording.of(case)
        self._time_limit = time_limit
        self._names = link_and_supply_names(case.network, case.plan.traffic)

    def sections(self) -> list[Markup]:
        return [*self._map(), *self._loads(), *self._outages(), *self._causes(), *self._demands()]

    def files(self) -> list[Markup]:
        """The whole tables of a large report."""
        case, network = self._case, self._case.network
        loads: list[Sequence[object]] = [
            ("link", "capacity", "modules", "their cost", "load", *whole_tables.header("held back"))
        ]
        for link in self._busiest_first:
            name = network.links[link]
            counts = " + ".join(map(str, case.design.modules.get(name, ())))
            bought = counts, case.module_costs.get(name, "")
            held = whole_tables.figures(self._held_back.get(name))
            load = float(f"{self._load_of_links[link]:.6g}")
            loads.append((name, self._measure.capacities[link], *bought, load, *held))
        demands: list[Sequence[object]] = [("demand", "volume", *whole_tables.header("share lost"))]
        demands += [
            (label, size, *whole_tables.figures(risk)) for label, size, risk in self._losers
        ]
        return [
            whole_tables.file("loads.csv", "link", loads),
            whole_tables.file("demands.csv", "demand", demands),
        ]

    def _map(self) -> list[Markup]:
        draw = zoom_map.of_design if self._case.is_large else pictures.of_design
        return [tag("h2", "The network"), draw(self._case, Marks(links={}, groups={}, sites=()))]

    def _loads(self) -> list[Markup]:
        case, capacities, loads = self._case, self._measure.capacities, self._load_of_links
        rows = []
        for link in self._busiest_first[: _SHOWN if case.is_large else None]:
            name = case.network.links[link]
            held = self._held_back.get(name)
            rows.append(
                (
                    two_lines(name, case.ends_of(name)),
                    volume(capacities[link], case),
                    volume(loads[link], case),
                    f"{loads[link] / capacities[link]:.0%}"
                    if 0 < capacities[link] < math.inf
                    else "",
                    "" if held is None else self._words.cell(held),
                )
            )
        way = ", in the busier direction" if case.plan.traffic and case.plan.traffic.duplex else ""
        text = (
            f"The load is that of the shortest routes that fit while nothing has failed{way}. "
            "The last column is what the link holds back after failures, for lack of capacity."
        )
        text += " These hold back most; all are in the file of loads." * case.is_large
        header = "Link", "Capacity", "Load", "Used", self._words.heading
        parts = [tag("h2", "The load on each link"), tag("p", text)]
        if len(rows) <= _MOST_LINKS_AT_ONCE:
            return [*parts, table(header, rows)]
        label = tag("summary", f"The other {counted(len(rows) - _SHOWN, 'link')}")
        others = tag("details", label, table(header, rows[_SHOWN:]))
        return [*parts, table(header, rows[:_SHOWN]), others]

    @cached_property
    def _held_back(self) -> dict[str, Risk]:
        bottlenecks = (each for each in self._case.ranking.bottlenecks or () if each.links)
        return {each.links[0]: Risk(each.reduction, each.interval) for each in bottlenecks}

    @cached_property
    def _busiest_first(self) -> list[int]:
        """The built links. A large network has many full ones, so there the bottlenecks lead."""
        case, capacities = self._case, self._measure.capacities
        use = np.divide(
            self._load_of_links, capacities, out=np.zeros(len(capacities)), where=capacities > 0
        )
        held = np.zeros(len(use))
        if case.is_large:
            links = case.network.link_index.positions(self._held_back, "the design")
            held[links] = [risk.value for risk in self._held_back.values()]
        order = np.lexsort((-use, -held))
        return list(order[case.built[order]].tolist())

    @cached_property
    def _load_of_links(self) -> Floats:
        measure, layout = self._measure, self._measure.layout  # without chains, so that hops count
        capacity, is_down = layout.of_channels(measure.capacities), layout.down(measure.built)
        carried = program.solved(layout, capacity, is_down, per_hop=_PER_HOP).carried
        loads = np.zeros(len(is_down))
        np.maximum.at(loads, layout.link_of, carried.round(12) * layout.total)
        return loads[: layout.n_links]

    def _outages(self) -> list[Markup]:
        """Of the likeliest; or of a sample, where the model lists few."""
        case, measure, words = self._case, self._measure, self._words
        most = max(_LEAST_LISTED, _LISTED_A_LINK * int(case.built.sum()))
        blocks, rests = listed(case.subject.model, case.built, most, Watch())
        weight = sum(rest.weight for rest in rests)
        is_sampled = weight > sum(own.sum() for _, own in blocks)
        if is_sampled:
            rng = seeds.stream(case.design.seed, _BRANCH)
            counts = rng.multinomial(_SAMPLES, [rest.weight / weight for rest in rests])
            blocks = [
                (rest.draw(n, rng), np.full(n, weight / _SAMPLES))
                for rest, n in zip(rests, counts.tolist(), strict=True)
                if n
            ]
        if_built = np.where(case.built, np.arange(len(case.built)), -1)
        outages, chances = merged([as_outages(*block, if_built) for block in blocks])
        losses = measure.router.losses(outages)
        bottlenecks = measure.router.bottlenecks(losses)
        rows = []
        for k in np.argsort(-chances * losses.lost, kind="stable")[:_SHOWN].tolist():
            if not losses.lost[k]:
                break
            interval = chances[k], chances[k]
            if is_sampled:
                low, high = wilson(chances[k] / weight * _SAMPLES, _SAMPLES)
                interval = float(weight * low), float(weight * high)
            full = np.sort(bottlenecks[[k]].indices)
            effects = [f"{losses.cut_off[k]:.1%} is cut off"] * bool(losses.cut_off[k])
            effects += [f"full: {self._named(full)}"] * bool(len(full))
            failed = self._named(outages.row(k)) or "Nothing has failed"
            lost = f"{100 * losses.lost[k]:.3g}%"
            rows.append(
                (
                    two_lines(failed, "; ".join(effects)),
                    words.cell(Risk(chances[k], interval)),
                    lost,
                )
            )
        if not rows:
            return []
        among = f"{_SAMPLES:,} sampled" if is_sampled else f"the {outages.size:,} likeliest"
        text = f"Of {among} outages, these cost the most: their chance times what they lose."
        how_often = "Time a year" if words.is_downtime else f"Chance{words.when}"
        header = "Links that are down", how_often, "Traffic lost meanwhile"
        return [tag("h2", "The worst outages"), tag("p", text), table(header, rows)]

    def _named(self, links: Ints) -> str:
        return in_words((self._names[int(link)] for link in links), _NAMES_IN_A_CELL)

    def _causes(self) -> list[Markup]:
        ranking = self._case.ranking
        rows = [
            (
                two_lines(
                    each.name or in_words(each.links), in_words(each.links) * bool(each.name)
                ),
                self._words.cell(Risk(each.reduction, each.interval)),
            )
            for each in (ranking.shocks or ranking.links)[:_SHOWN]
            if each.reduction
        ]
        if not rows:
            return []
        text = "What would be saved if one cause never struck. The figures overlap."
        header = "Cause", self._words.heading
        return [tag("h2", "The failures that hurt"), tag("p", text), table(header, rows)]

    @cached_property
    def _losers(self) -> list[tuple[str, float, Risk]]:
        """Each demand with its volume and its lost share, the worst first."""
        case = self._case
        each = demand_reliability(
            case.network,
            case.model,
            links=case.design,
            time_limit=self._time_limit,
            rng=case.design.seed,
        )
        low, high = each.unserved_interval
        labels = each.labels()
        return [
            (labels[k], float(each.volumes[k]), Risk(each.unserved[k], (low[k], high[k])))
            for k in np.argsort(-each.unserved, kind="stable")
        ]

    def _demands(self) -> list[Markup]:
        rows = [
            (label, volume(size, self._case), self._words.cell(risk))
            for label, size, risk in self._losers[:_SHOWN]
            if risk.value
        ]
        if not rows:
            return []
        text = "In each outage as much as possible is carried, and that as evenly as possible."
        header = "Demand", "Volume", self._words.heading
        return [tag("h2", "Who loses most"), tag("p", text), table(header, rows)]
