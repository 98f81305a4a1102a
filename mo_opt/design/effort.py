"""How hard the default method tries. Tests vary it, to take small problems down the long paths."""

from dataclasses import dataclass

from mo_opt.evaluation.exact.connection import DEFAULT_MEMORY


@dataclass(frozen=True)
class Effort:
    """Thresholds, rounds and steps. None of them bears on whether a bound is true.

    Work is counted as in ``solvers/work.py``, so that a run ends at the same point on any machine.

    Attributes:
        without: The families of rows that the master leaves out.
        presolves: Whether the problem is made smaller first.
        least_existing_links: For the rounds of ``true_problem/large`` to come first.
        least_existing_share: Of the useful links, for the same.
        most_links_for_a_pool: For the usual rounds to follow those, if a gap is left.
        paired_links: The fewest and the most links, for a bound to count the losses of all pairs.
        most_pairs: In a pool. With more, the rounds of ``true_problem/rings`` come first.
        least_ring_share: Of the incumbent's risk, that must lie in its rings, for the same.
        most_ring_rounds: Of those.
        most_links_after_rings: For the usual rounds to follow. On more, their bound is weaker.
        first_chains: Of annealing, for a first incumbent.
        list_sizes: Of the list of likeliest combinations of shocks, tried in turn.
        most_covers: That are listed beside those.
        most_samples: In a table of outages.
        most_listed_outages: Under events, that get their true weights.
        most_cells_of_outages: Under events: sampled outages, times the links and the nodes.
        most_work_on_outages: Under events: steps to find the cuts of all sampled outages once.
        work_of_exchanges: Such steps, for improving a design.
        work_of_a_table: For traffic: the table's outages, times the arcs and the origins.
        outages_of_a_table: The fewest and the most that this may allow.
        least_large_for_traffic: Chains of links, for the search to go from coarse to fine.
        most_listed_stars: Of one size at one terminal. The others form a class.
        most_enumerated_stars: That are looked at, at a time.
        exact_memory: In bytes, for evaluating a design. With 0, designs are sampled.
        root_only_links: From so many links on, the first rounds end at the root node.
        least_work: Before a search settles for the gap, so that a small problem is solved in full.
        most_work: Without a time limit: on a small network, and on a large one.
        work_a_link: Within that range.
        most_rounds: Of building a master and searching it.
    """

    without: tuple[str, ...] = ()
    presolves: bool = True
    least_existing_links: int = 150
    least_existing_share: float = 0.5
    most_links_for_a_pool: int = 1500
    paired_links: tuple[int, int] = (20, 1500)
    most_pairs: int = 6000
    least_ring_share: float = 0.2
    most_ring_rounds: int = 80
    most_links_after_rings: int = 250
    first_chains: int = 4
    list_sizes: tuple[int, ...] = (2**12, 2**15, 2**18)
    most_covers: int = 600_000
    most_samples: int = 2**21
    most_listed_outages: int = 2**16
    most_cells_of_outages: float = 6e8
    most_work_on_outages: float = 3e7
    work_of_exchanges: float = 3e9
    work_of_a_table: float = 3e8
    outages_of_a_table: tuple[int, int] = (5000, 60_000)
    least_large_for_traffic: int = 150
    most_listed_stars: int = 120
    most_enumerated_stars: int = 4000
    exact_memory: float = DEFAULT_MEMORY
    root_only_links: int = 50
    least_work: float = 0.15
    most_work: tuple[float, float] = (30.0, 80.0)
    work_a_link: float = 0.08
    most_rounds: int = 60
