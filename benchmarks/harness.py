"""What the benchmark scripts share: timing, memory, tables and the folder for figures."""

import statistics
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import mo_opt as mo

OUTPUT = Path(__file__).parent / "output"


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """The result of one call, and its seconds."""
    started = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - started


def median_time(function: Callable[[], Any], runs: int = 3) -> tuple[Any, float]:
    """The result, and the median seconds of some runs, after a first that loads the kernels."""
    result = function()
    return result, statistics.median(timed(function)[1] for _ in range(runs))


def with_peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    """The result and the peak resident memory, as text, of a call in a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    result = function(*arguments)
    # getrusage would report the parent's peak, which a new process inherits.
    status = Path("/proc/self/status")
    if not status.exists():
        return result, "not measured"
    _, _, after_the_label = status.read_text().partition("VmHWM:")
    kilobytes = int(after_the_label.split()[0])
    return result, f"{kilobytes * 1024 / 1e9:.2f} GB"


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print a Markdown table, each row as soon as it comes."""
    names = list(header)
    print(f"\n{title}\n")
    print(f"| {' | '.join(names)} |")
    print("|" + "---|" * len(names), flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def save_figure(figure: Any, name: str) -> None:
    """Write a matplotlib figure to the output folder, and say so."""
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / name, dpi=150)
    print(f"\nWrote benchmarks/output/{name}")


def seismic_stand_in(name: str) -> mo.Seismic:
    """A bundled network, shrunk into the place of nsfnet and under its earthquakes."""
    original = mo.load_instance(name).network
    reference = mo.load_instance("nsfnet")
    points = np.array(list(original.positions.values()))
    box = np.array(list(reference.network.positions.values()))
    in_the_unit_square = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    points = in_the_unit_square * np.ptp(box, axis=0) + box.min(axis=0)
    network = mo.Network(original.ends, positions=points, nodes=original.nodes)
    return mo.Seismic(network, region=reference.failures.region)


def run_parts(*parts: Callable[[], None]) -> None:
    """Run all the parts, or those that the command line names."""
    by_name = {part.__name__: part for part in parts}
    unknown = set(sys.argv[1:]) - by_name.keys()
    if unknown:
        sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
