"""What the benchmarks share: options, recipe runs and timing."""

import argparse
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # this module must load before the environment that has noisecomp exists
    from noisecomp.scoring.wer import Score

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


def chosen_rows(options: argparse.Namespace, every: str) -> list[str]:
    if unknown := set(rows := options.rows.split()) - set(every.split()):
        sys.exit(f"error: --rows cannot hold {min(unknown)}; choose from {every}")
    return list(rows)


def run_recipe(name: str, options: argparse.Namespace, *arguments: str) -> Path:
    """Run egs/<name> with its output on standard error, and return its work directory."""
    work = options.work_dir / name
    command = [str(ROOT / "egs" / name / "run.sh"), "--corpora", options.corpora]
    if subprocess.run(
        [*command, "--work-dir", str(work), *arguments], stdout=sys.stderr
    ).returncode:
        sys.exit(1)
    return work


class Cost(NamedTuple):
    seconds: float  # on the wall
    cpu_seconds: float  # of all its processes
    megabytes: float  # of its largest process, at the peak


def measure(*command: object) -> Cost:
    """Run a command, with its output on standard error."""
    # Through a fresh, small parent: a child's peak starts from the size of the process that forks
    # it.
    probe = (
        "import resource, subprocess, sys, time; started = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    output = subprocess.check_output([sys.executable, "-c", probe, *map(str, command)])
    seconds, cpu_seconds, peak = map(float, output.split())
    return Cost(seconds, cpu_seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))


def step(name: str, *arguments: object) -> Cost:
    return measure(ROOT / "steps" / f"{name}.sh", *arguments)


def kept(path: Path, work: Callable[[], dict]) -> dict:
    """Figures that take long to measure. A run that was stopped goes on from those that it has."""
    if not path.exists():
        figures = work()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(figures) + "\n")
    return dict(json.loads(path.read_text()))


class Estimate(NamedTuple):
    """A percentage, and its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return "{:.1f} ({:.1f} to {:.1f})".format(*self)


def mean_wer(scores: Sequence["Score"]) -> Estimate:
    from noisecomp.scoring.significance import bootstrap_interval

    return Estimate(statistics.mean(score.wer for score in scores), *bootstrap_interval(scores))


def publish(figures: dict[str, float], options: argparse.Namespace) -> None:
    if options.json:
        options.json.write_text(json.dumps(figures, indent=1) + "\n")
