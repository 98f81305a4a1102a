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
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def median_time(function: Callable[[], Any], runs: int = 3) -> tuple[Any, float]:
    """After one run that loads the kernels."""
    result = function()
    return result, statistics.median(timed(function)[1] for _ in range(runs))


def with_peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    """Run in a process of its own, whose peak resident memory is then the function's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    # getrusage would report the parent's peak, which a new process inherits.
    result, status = function(*arguments), Path("/proc/self/status")
    if not status.exists():
        return result, "not measured"
    kilobytes = int(status.read_text().partition("VmHWM:")[2].split()[0])
    return result, f"{kilobytes * 1024 / 1e9:.2f} GB"


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """In Markdown. Rows are printed as they come."""
    names = list(header)
    print(f"\n{title}\n\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def save_figure(figure: Any, name: str) -> None:
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / name, dpi=150)
    print(f"\nWrote benchmarks/output/{name}")


def seismic_stand_in(name: str) -> mo.Seismic:
    """A bundled network, shrunk into the place of nsfnet and under its earthquakes."""
    original, reference = mo.load_instance(name).network, mo.load_instance("nsfnet")
    points, box = (np.array(list(n.positions.values())) for n in (original, reference.network))
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0) * np.ptp(box, axis=0) + box.min(
        axis=0
    )
    network = mo.Network(original.ends, positions=points, nodes=original.nodes)
    return mo.Seismic(network, region=reference.failures.region)


def run_parts(*parts: Callable[[], None]) -> None:
    """All the parts, or those that the command line names."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
