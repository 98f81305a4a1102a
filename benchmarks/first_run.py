"""Whole commands with no compiled kernel, and with all of them."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import table, timed

ROOT = Path(__file__).parent.parent
RUNS = 3
TUTORIAL = "links.csv --nodes nodes.csv --failures outages.csv --budget 12000 --report report.html"
COMMANDS = {
    "design geant": "design geant --seed 0",
    "design geant on 3,000 scenarios": "design geant --seed 0 --scenarios 3000",
    "the tutorial's design": f"design {TUTORIAL} --seed 1",
    "reliability polska": "reliability polska",
}


def first_and_second_run(command):
    """The seconds of each, in a new folder with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "docs" / "tutorial", folder, dirs_exist_ok=True)
        environment = {**os.environ, "PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": folder}
        program = [sys.executable, "-m", "mo_opt", *command.split()]
        options = {"cwd": folder, "env": environment, "capture_output": True, "check": True}
        return [timed(subprocess.run, program, **options)[1] for _ in range(2)]


def first_run_and_wait(command):
    """The medians of the first run, and of how much longer it takes than the second."""
    runs = [first_and_second_run(command) for _ in range(RUNS)]
    first = statistics.median(first for first, _ in runs)
    wait = statistics.median(first - second for first, second in runs)
    return first, wait


def main():
    rows = ((name, *first_run_and_wait(command)) for name, command in COMMANDS.items())
    table("In seconds", ["Command", "First run", "Wait"], rows)
    everything, _ = first_and_second_run("compile")
    print(f"\n`mo-opt compile` takes {everything:.0f} s.")


if __name__ == "__main__":
    main()
