"""What the benchmarks share: options, recipe runs and timing."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent


def use_own_environment() -> None:
    """When started by another Python, start again through run.sh, which installs the peers."""
    if Path(sys.prefix).resolve() != HERE / ".venv" or "NOISECOMP_PYTHON" not in os.environ:
        os.execv(HERE / "run.sh", ["run.sh", Path(sys.argv[0]).stem, *sys.argv[1:]])


def parse_options(
    description: str | None, *passed_on: str, defaults: dict[str, str] | None = None
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    for option in passed_on:
        parser.add_argument(option, default="", help="as for run.sh")
    for option, default in (defaults or {}).items():
        parser.add_argument(option, default=default, help=f"default: {default or 'none'}")
    parser.add_argument("--corpora", default="", help="as for run.sh; downloaded if not given")
    parser.add_argument("--work-dir", type=Path, default=HERE / "work")
    parser.add_argument("--json", type=Path, help="also write the figures here")
    options = parser.parse_args()
    options.work_dir = options.work_dir.absolute()
    return options


def run_recipe(name: str, options: argparse.Namespace, *arguments: str) -> Path:
    """Run egs/<name> with its output on standard error, and return its work directory."""
    work = options.work_dir / name
    command = [str(ROOT / "egs" / name / "run.sh"), "--corpora", options.corpora]
    if subprocess.run(
        [*command, "--work-dir", str(work), *arguments], stdout=sys.stderr
    ).returncode:
        sys.exit(1)
    return work


def cpu_seconds(works: dict[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """The median of each. They take turns, so that a busy spell of the machine slows them alike."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(repeats):
        for name, work in works.items():
            started = time.process_time()
            work()
            times[name].append(time.process_time() - started)
    return {name: statistics.median(values) for name, values in times.items()}


def measure_command(*command: object) -> tuple[float, float]:
    """Wall seconds, and peak memory in MB of its largest process."""
    # Through a fresh, small parent: a child's peak starts from the size of the process that forks
    # it.
    probe = (
        "import resource, subprocess, sys, time; started = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(time.perf_counter() - started, "
        "resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.check_output([sys.executable, "-c", probe, *map(str, command)])
    seconds, peak = map(float, output.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def publish(figures: dict[str, float], options: argparse.Namespace) -> None:
    if options.json:
        options.json.write_text(json.dumps(figures, indent=1) + "\n")
