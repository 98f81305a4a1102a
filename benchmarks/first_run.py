"""Whole commands with no compiled kernel and with all of them, beside an earlier commit.

    python benchmarks/first_run.py [COMMIT]

The commit defaults to the first release. Both versions run in this Python environment.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import table, timed

ROOT = Path(__file__).parent.parent
FIRST_RELEASE = "746af06"
RUNS = 3
TUTORIAL = "links.csv --nodes nodes.csv --failures outages.csv --budget 12000 --report report.html"
COMMANDS = {
    "design geant": "design geant --seed 0",
    "design geant on 3,000 scenarios": "design geant --seed 0 --scenarios 3000",
    "the tutorial's design": f"design {TUTORIAL} --seed 1",
    "reliability polska": "reliability polska",
}


def checkout(commit, folder):
    """The package as it was, laid out as it installs."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    for part in ("formulations", "instances"):
        if not (folder / "mo_opt" / part).exists():
            (folder / part).rename(folder / "mo_opt" / part)
    return folder


def first_and_second_run(source, command):
    """The seconds of each, in a new folder with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "docs" / "tutorial", folder, dirs_exist_ok=True)
        environment = {**os.environ, "PYTHONPATH": str(source), "NUMBA_CACHE_DIR": folder}
        program = [sys.executable, "-m", "mo_opt", *command.split()]
        options = {"cwd": folder, "env": environment, "capture_output": True, "check": True}
        return [timed(subprocess.run, program, **options)[1] for _ in range(2)]


def first_run_and_wait(source, command):
    """The medians of the first run, and of how much longer it takes than the second."""
    runs = [first_and_second_run(source, command) for _ in range(RUNS)]
    first = statistics.median(first for first, _ in runs)
    wait = statistics.median(first - second for first, second in runs)
    return first, wait


def rows(earlier):
    for name, command in COMMANDS.items():
        first, wait = first_run_and_wait(ROOT, command)
        earlier_first, earlier_wait = first_run_and_wait(earlier, command)
        yield name, first, wait, earlier_first, earlier_wait, wait / earlier_wait


def main():
    commit = sys.argv[1] if len(sys.argv) > 1 else FIRST_RELEASE
    header = ["Command", "First run", "Wait", f"First run at {commit}", "Wait", "Ratio of waits"]
    with tempfile.TemporaryDirectory() as folder:
        table("In seconds", header, rows(checkout(commit, Path(folder))))
    everything, _ = first_and_second_run(ROOT, "compile")
    print(f"\n`mo-opt compile` takes {everything:.0f} s.")


if __name__ == "__main__":
    main()
