"""Compiling on first use: who is told, what the clocks count, and who does the work."""

import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from pathlib import Path

import pytest
import waiting_task

import mo_opt as mo
from mo_opt import warm_up
from mo_opt._util import compile_wait, hashing, jit, side_by_side, signatures, workers
from mo_opt._util.watch import Watch
from mo_opt.design.mip.cut_rows import CutRows
from mo_opt.graph import connectivity

A_LONG_WAIT = 1e6

TWO_SMALL_KERNELS = """
import numpy as np
from mo_opt._util import hashing, side_by_side
from mo_opt._util.ragged import Ragged
from mo_opt.graph import bits

def first_kernel():
    assert bits.weight_of(np.array([5], dtype=np.uint64), np.arange(3.0)) == 2

def second_kernel():
    assert hashing.keys_of(Ragged.of([[1, 2], [2, 1]])).std() == 0
"""


def run_python(code, cache):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, "-W", "error", "-c", TWO_SMALL_KERNELS + code]
    finished = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return finished


def test_a_first_run_is_told_once_in_a_pipe_and_a_second_is_told_nothing(tmp_path):
    code = "first_kernel()\nsecond_kernel()"
    first = run_python(code, tmp_path)
    assert first.stdout == ""
    (notice,) = first.stderr.splitlines()
    assert "compiling on first use" in notice
    assert run_python(code, tmp_path).stderr == ""


def test_another_process_compiles_what_a_call_needs_later(tmp_path):
    code = """
import os, pathlib, time
cache = pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
with side_by_side.compiling([hashing._add_words.name]):
    first_kernel()
    while not list(cache.rglob("hashing._add_words*")):
        time.sleep(0.05)
    second_kernel()
stats = hashing._add_words.for_python.stats
print(len(stats.cache_hits), len(stats.cache_misses))
"""
    assert run_python(code, tmp_path).stdout.split() == ["1", "0"]


def test_a_kernel_is_compiled_here_if_the_process_that_took_it_dies(tmp_path):
    code = """
import subprocess, sys

def claim_and_die(folder, kernels):
    side_by_side.Claims(folder).claim(hashing._add_words.name)
    return subprocess.Popen([sys.executable, "-c", "raise SystemExit(1)"])

side_by_side._compiler = claim_and_die
with side_by_side.compiling([hashing._add_words.name]):
    first_kernel()
    second_kernel()
print(len(hashing._add_words.for_python.stats.cache_misses))
"""
    assert run_python(code, tmp_path).stdout.split() == ["1"]


def test_a_kernel_is_compiled_anew_when_a_helper_in_another_file_changes(tmp_path, monkeypatch):
    package = tmp_path / "mo_opt"
    shutil.copytree(Path(mo.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)
    code = """
from mo_opt.graph import containment
print(containment.weight_within(bits.pack(np.ones((2, 1), bool)), np.ones(2), Ragged.of([[0]])))
"""
    assert run_python(code, tmp_path / "cache").stdout.strip() == "[2.]"
    helper = package / "graph" / "bits.py"
    helper.write_text(helper.read_text().replace("total += subtotal", "total += 10 * subtotal"))
    assert run_python(code, tmp_path / "cache").stdout.strip() == "[20.]"


@pytest.mark.parametrize(
    "options",
    [{}, {"scenarios": 300}, {"sources": ["Gdansk"], "weights": {"Lodz": 2, "Krakow": 1}}],
    ids=["true problem", "sample", "weights"],
)
def test_a_design_calls_every_kernel_that_is_compiled_ahead_for_it(options, monkeypatch):
    announced = set()
    called = set()
    call = jit.Kernel.__call__

    def announce(kernels):
        announced.update(kernels)
        return nullcontext()

    def record(kernel, *arguments):
        called.add(kernel.name)
        return call(kernel, *arguments)

    monkeypatch.setattr(side_by_side, "compiling", announce)
    monkeypatch.setattr(jit.Kernel, "__call__", record)
    polska = mo.load_instance("polska")
    mo.design_network(polska.network, polska.failures, polska.budget, rng=0, **options)
    assert announced and announced <= called


@pytest.fixture
def long_compilation(monkeypatch):
    """A function that lets ``A_LONG_WAIT`` pass on the wall clock, as compiling would."""
    real_clock = time.perf_counter
    skipped = 0.0

    def wait():
        nonlocal skipped
        with compile_wait.waiting():
            skipped += A_LONG_WAIT

    own_wait = compile_wait._Wait()
    own_wait.was_told = True
    monkeypatch.setattr(compile_wait, "_wait", own_wait)
    monkeypatch.setattr(time, "perf_counter", lambda: real_clock() + skipped)
    return wait


def test_runtime_and_time_limit_leave_compiling_out(bridge, long_compilation, monkeypatch):
    find_cuts = CutRows.cuts

    def slow_to_compile(self, point):
        long_compilation()
        return find_cuts(self, point)

    monkeypatch.setattr(CutRows, "cuts", slow_to_compile)
    design = mo.design_network(bridge, 0.1, 9, scenarios=200, time_limit=A_LONG_WAIT / 2, rng=0)
    assert compile_wait.seconds() >= A_LONG_WAIT
    assert design.status == "optimal"
    assert design.runtime < A_LONG_WAIT / 2


def test_progress_goes_on_while_the_caller_is_held_up():
    lines = threading.Semaphore(0)
    with compile_wait.shown_by(lambda line: lines.release()), compile_wait.waiting():
        assert all(lines.acquire(timeout=A_LONG_WAIT) for _ in range(3))


def test_a_watch_with_progress_shows_the_wait(monkeypatch):
    was_shown = threading.Event()
    lines = []

    def write(_, text):
        lines.append(text)
        was_shown.set()

    monkeypatch.setattr(Watch, "_write", write)
    with Watch(progress=True), compile_wait.waiting():
        was_shown.wait()
    assert "spent compiling" in lines[0]


def test_compiling_on_a_worker_is_told_once_and_left_out_of_the_callers_clock(capfd, monkeypatch):
    monkeypatch.setattr(compile_wait._wait, "was_told", False)
    left_out = []
    monkeypatch.setattr(Watch, "leave_out", lambda _, seconds: left_out.append(seconds))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        tasks = range(4)
        assert len(list(workers.completed(waiting_task.run, tasks, pool, Watch()))) == len(tasks)
    assert capfd.readouterr().err.count("compiling on first use") == 1
    assert len(left_out) == 1 and left_out[0] > 0


def test_the_compile_command_prepares_every_kernel(cli):
    said = cli("compile")
    kernels = warm_up.all_kernels()
    assert f"All {len(kernels)} kernels" in said
    assert connectivity.spread in kernels
    for kernel in kernels:
        assert kernel.for_python.signatures == [signatures.of(kernel.function)]


def test_the_compile_command_refuses_to_work_without_a_cache(cli, monkeypatch):
    monkeypatch.setattr(jit.Kernel, "cache_folder", lambda _: None)
    cli("compile", status=2)
    assert "NUMBA_CACHE_DIR" in cli.err


def test_python_cannot_call_a_helper_of_kernels():
    with pytest.raises(TypeError, match="not a kernel"):
        hashing.word_of(1)


COUNT_HITS = """
first_kernel()
print(len(bits.weight_of.for_python.stats.cache_hits))
"""


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_anew_and_mended(suffix, tmp_path):
    run_python(COUNT_HITS, tmp_path)
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(b"")
    assert [run_python(COUNT_HITS, tmp_path).stdout.strip() for _ in range(2)] == ["0", "1"]


def test_a_cache_that_cannot_be_written_to_is_still_read(tmp_path):
    """Permissions do not bind every user, so the refusal is staged."""
    nothing_is_writable = """
import tempfile

def refuse(*_, **__):
    raise PermissionError

tempfile.TemporaryFile = refuse
"""
    run_python(COUNT_HITS, tmp_path)
    assert run_python(nothing_is_writable + COUNT_HITS, tmp_path).stdout.strip() == "1"


def test_a_clone_without_symbolic_links_imports(tmp_path, monkeypatch):
    """Git then writes each link as a small file."""
    root = Path(mo.__file__).parent.parent
    not_copied = shutil.ignore_patterns("__pycache__", "formulations", "instances")
    for folder in ("mo_opt", "formulations", "instances"):
        ignored = not_copied if folder == "mo_opt" else None
        shutil.copytree(root / folder, tmp_path / folder, ignore=ignored)
    shutil.copy(root / "mo_opt" / "cli" / "instances.py", tmp_path / "mo_opt" / "cli")
    for folder in ("formulations", "instances"):
        (tmp_path / "mo_opt" / folder).write_text(f"../{folder}")
    monkeypatch.chdir(tmp_path)
    code = """
import mo_opt.formulations.strong, mo_opt.instances.topologies as topologies
print(mo_opt.formulations.strong.__file__, len(mo_opt.load_instance("polska").network.links))
"""
    path, n_links = run_python(code, tmp_path / "cache").stdout.split()
    assert Path(path).resolve().is_relative_to(tmp_path.resolve()) and n_links == "18"
