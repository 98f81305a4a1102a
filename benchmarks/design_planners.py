"""The planners' decisions at their real size: promises, upgrades, sources, and retrofits.

The part ``real`` needs the folder ``MO_OPT_REAL_NETWORKS`` of ``real_size.py``.
"""

import warnings

import numpy as np
from harness import run_parts, table, timed, with_peak_memory
from real_size import FOLDER, read_rows, real_question, rows, unavailability_odds
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import mo_opt as mo
from mo_opt import warm_up

HEADER = ["Case", "Status", "Cost", "Upgrades", "Risk", "Gap", "Bound", "Seconds"]
N_SITES = 20
SITE_UNAVAILABILITY = 1e-3  # nine hours a year


def designed(question):
    warm_up.compile_all(progress=False)
    design, seconds = timed(mo.design_network, **question, rng=0)
    figures = f"{design.cost:,.0f}", len(design.upgrades), f"{design.risk():.4e}"
    return design, (design.status, *figures, f"{design.gap:.2%}", design.certificate.kind, seconds)


def lengths_of(name):
    return [float(row["length (km)"]) for row in read_rows(name, "links.csv")]


def most_exposed_sites(question):
    """Those whose customers lose the most service today."""
    asked = {name: question[name] for name in ("network", "model", "sources")}
    today = mo.site_reliability(**asked, links=question["network"].existing, rng=0)
    weights = question["weights"]
    lost = {
        site: weights.get(site, 0) * risk
        for site, risk in zip(today.nodes, today.unreliability, strict=True)
    }
    return sorted(lost, key=lost.get, reverse=True)[:N_SITES]


def without_new_links(question):
    network = question["network"]
    return question | {"forbidden": sorted(set(network.links) - set(network.existing))}


def promises():
    """kdl: every site but three is cut off for at most two hours a year."""
    folder = f"{FOLDER}/kdl"
    network = mo.read_network(f"{folder}/links.csv")
    odds = unavailability_odds(read_rows("kdl", "links.csv"))
    targets = dict.fromkeys(network.nodes, "120 minutes a year")
    targets |= dict.fromkeys(["Fargo", "Moorhead", "Fergus Falls"])
    return {
        "network": network,
        "model": mo.Independent(odds / (1 + odds), footing="unavailability"),
        "sources": ["Chicago", "Atlanta_697"],
        "min_site_reliability": targets,
    }


def safer_pipes():
    """ky4: new pipes, or any pipe ten times safer."""
    question = real_question("ky4", 1, is_dependent=False)
    network = question["network"]
    length = dict(zip(network.links, lengths_of("ky4"), strict=True))
    upgrades = [
        mo.Upgrade(f"line {link}", 5 + 150 * length[link], links=[link], factor=0.1)
        for link in network.existing
    ]
    return question | {"upgrades": upgrades}


def protected_sites():
    """kdl, where the 20 sites with the most links fail too: protect 5 of them."""
    question = without_new_links(real_question("kdl", 1, is_dependent=False))
    network = question["network"]
    degree = network.to_networkx(network.existing).degree
    hubs = sorted(network.nodes, key=degree, reverse=True)[:N_SITES]
    model = mo.MarshallOlkin.from_nodes_and_links(
        network,
        node_p=dict.fromkeys(hubs, SITE_UNAVAILABILITY),
        link_p=question["model"].marginals(),
    )
    upgrades = [mo.Upgrade(f"protect {site}", 1, sites=[site], factor=0.1) for site in hubs]
    return question | {"model": model, "upgrades": upgrades, "budget": 5}


def more_sources():
    """kdl: 3 further sources among the 20 most exposed sites."""
    question = without_new_links(real_question("kdl", 1, is_dependent=False))
    upgrades = [
        mo.Upgrade(f"serve {site}", 1, source=site) for site in most_exposed_sites(question)
    ]
    return question | {"upgrades": upgrades, "budget": 3}


def first_sources():
    """The same, where those 3 are the only sources."""
    return more_sources() | {"sources": None}


def of_a_real_case(make):
    _, row = designed(make())
    return make.__name__.replace("_", " "), *row


def real():
    if FOLDER is None:
        print("\nMO_OPT_REAL_NETWORKS is not set, so the real networks are left out.")
        return
    cases = [promises, safer_pipes, protected_sites, more_sources, first_sources]
    table("Real networks", [*HEADER, "Memory"], rows(of_a_real_case, [[each] for each in cases]))


def retrofit_question(seed, side=22, n_bridges=200, n_events=40):
    """A grid of roads with two depots. Only the bridges fail, in earthquakes of 0.15 to 1.2 g."""
    rng = np.random.default_rng(seed)
    nodes = np.arange(side**2).reshape(side, side)
    across = np.column_stack([nodes[:, :-1].ravel(), nodes[:, 1:].ravel()])
    ends = np.vstack([across, np.column_stack([nodes[:-1].ravel(), nodes[1:].ravel()])])
    network = mo.Network(ends.tolist(), nodes=range(side**2), existing=range(len(ends)))
    middles = np.stack(np.divmod(ends, side), axis=-1).mean(axis=1)

    peak = np.geomspace(0.15, 1.2, n_events)
    distance = np.linalg.norm(rng.uniform(0, side, (n_events, 1, 2)) - middles, axis=2)
    intensity = peak[:, None] * np.exp(-distance / 12) * rng.lognormal(0, 0.3, distance.shape)
    bridges = rng.choice(len(ends), n_bridges, replace=False)
    median = np.full(len(ends), 1.2)
    median[bridges] = rng.uniform(0.2, 0.5, n_bridges)
    costs = rng.integers(1, 6, n_bridges).tolist()
    return {
        "network": network,
        "model": mo.EventSet.from_intensities(intensity, median, 0.6, 2e-4 / peak**2),
        "budget": sum(costs) // 5,
        "sources": [0, side**2 - 1],
        "weights": dict(enumerate(rng.lognormal(0, 1, side**2).tolist())),
        "upgrades": [
            mo.Upgrade(f"retrofit {link}", cost, links=[link], strength=3)
            for link, cost in zip(bridges.tolist(), costs, strict=True)
        ],
    }, (intensity, median, 2e-4 / peak**2)


def greedy(question, intensity, median, rates, n_samples=300):
    """Buy what averts the most loss for its price, on so many samples of each event."""
    from scipy.stats import lognorm

    ends = np.array(question["network"].ends)
    weights = np.array(list(question["weights"].values()))
    draws = np.random.default_rng(1).random((n_samples, *intensity.shape))
    failed, if_retrofitted = (
        (draws < lognorm.cdf(intensity, 0.6, scale=strength * median)).reshape(-1, len(ends))
        for strength in (1, 3)
    )
    rate = np.tile(rates, n_samples)
    first = np.arange(len(failed))[:, None] * len(weights)
    left = list(question["upgrades"])
    money = question["budget"]
    while affordable := [each for each in left if each.cost <= money]:
        u, v = ((first + side)[~failed] for side in ends.T)
        graph = coo_array((np.ones(len(u)), (u, v)), (len(failed) * len(weights),) * 2)
        part = connected_components(graph, directed=False)[1].reshape(len(failed), -1)
        lost = np.bincount(part.ravel(), np.tile(weights, len(failed)))
        lost[part[:, question["sources"]]] = 0
        a, b = (lost[part[:, side]] for side in ends.T)
        gains = rate @ ((a + b) * (a * b == 0) * (failed & ~if_retrofitted))
        best = max(affordable, key=lambda each: gains[each.links[0]] / each.cost)
        failed[:, best.links[0]] = if_retrofitted[:, best.links[0]]
        left.remove(best)
        money -= best.cost
    return [each for each in question["upgrades"] if each not in left]


def of_a_grid(seed):
    question, _ = retrofit_question(seed)
    return designed(question)


def retrofits():
    """Both plans are evaluated afresh, each on two million samples."""

    def results():
        for seed in range(3):
            (design, row), memory = with_peak_memory(of_a_grid, seed)
            question, hazard = retrofit_question(seed)
            asked = {name: question[name] for name in ("network", "model", "sources", "weights")}
            ours, greedys = (
                mo.reliability(**asked, upgrades=bought, samples=2_000_000, rng=1)
                for bought in (design.upgrades, greedy(question, *hazard))
            )
            (our_low, our_high), (low, high) = ours.unserved_interval, greedys.unserved_interval
            ratio = ours.unserved / greedys.unserved
            band = f"{our_low / high:.3f} to {our_high / low:.3f}"
            yield f"grid {seed}", *row, memory, f"{ratio:.3f} ({band})"

    table("Retrofits", [*HEADER, "Memory", "Risk over the greedy plan's"], results())


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MoOptWarning)
    run_parts(real, retrofits)
