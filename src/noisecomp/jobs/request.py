"""The calling convention of Kaldi's run.pl: `[options] [JOB=1:N] log command...`."""

import re
import shlex
import time
from dataclasses import dataclass, field
from pathlib import Path

from noisecomp.errors import NoisecompError, some_of
from noisecomp.io.outputs import FileKind, check_file, content_like

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
MAX_JOBS = 100_000
_OPERATOR = re.compile(r"\|\|?|&&|;|\(|\)|\d?>&\d")
_REDIRECTION = re.compile(r"(\d?>>?|&>|<)([^<>\s]*)")
_VALUES = {"-V": 0, "-pe": 2}  # that these options take; the others take one
_TAIL_LINES = 12
_LOG = FileKind("log", content_like(rb"(# .*\n)+# Started at "))


@dataclass(frozen=True)
class Request:
    log: str
    words: list[str]
    variable: str = ""
    indices: range = range(1, 2)
    options: dict[str, str] = field(default_factory=dict)

    def number(self, option: str, default: int) -> int:
        value = self.options.get(option, str(default))
        if not (value.isdecimal() and int(value) > 0):
            raise NoisecompError(f"--{option} must be a whole number above 0, not '{value}'")
        return int(value)

    def _numbered(self, text: str, index: int) -> str:
        return text.replace(self.variable, str(index)) if self.variable else text

    def log_of(self, index: int) -> Path:
        return Path(self._numbered(self.log, index))

    def command_of(self, index: int) -> str:
        """Pipes and redirections given as words of their own work. All other words stay text."""
        return " ".join(_for_shell(self._numbered(word, index)) for word in self.words)

    def script_of(self, index: int) -> str:
        threads = self.number("num-threads", 1)
        limits = " ".join(f"{name}={threads}" for name in THREAD_VARIABLES)
        return f"export {limits}\n{self.command_of(index)}\n"


def _for_shell(word: str) -> str:
    if _OPERATOR.fullmatch(word):
        return word
    if match := _REDIRECTION.fullmatch(word):  # `>out.txt`, but not `<unk>`
        return match[1] + (match[2] and shlex.quote(match[2]))
    return shlex.quote(word)


def parse_request(arguments: list[str]) -> Request:
    options: dict[str, str] = {}
    variable = ""
    indices = range(1, 2)
    rest = list(arguments)
    while rest:
        if rest[0].startswith("-") and len(rest) > 1:
            _take_option(rest, options)
        elif not variable and (match := re.fullmatch(r"([A-Za-z_]\w*)=(\d+)(?::(\d+))?", rest[0])):
            variable = match[1]
            indices = range(int(match[2]), int(match[3] or match[2]) + 1)
            if not 0 < indices.start < indices.stop <= MAX_JOBS + 1:
                raise NoisecompError(
                    f"write '{rest[0]}' as {variable}=1:N, with N from 1 to {MAX_JOBS}"
                )
            rest.pop(0)
        else:
            break
    if len(rest) < 2:
        raise NoisecompError("usage: LAUNCHER [options] [JOB=1:N] <log-file> <command>...")
    if len(indices) > 1 and variable not in rest[0]:
        raise NoisecompError(f"all jobs would write the log {rest[0]}; put {variable} in its name")
    return Request(rest[0], rest[1:], variable, indices, options)


def _take_option(words: list[str], options: dict[str, str]) -> None:
    """Grid Engine's have one dash. Of those, only -tc means anything here."""
    switch = words.pop(0)
    if switch.startswith("--") and "=" in switch:
        switch, _, value = switch.partition("=")
    else:
        count = _VALUES.get(switch, 1)
        value = " ".join(words[:count])
        del words[:count]
    name = "max-jobs-run" if switch == "-tc" else switch.removeprefix("--").replace("_", "-")
    if name == "max-jobs-run" and (value + options.get(name, "x")).isdecimal():
        value = min(value, options[name], key=int)
    if not name.startswith("-"):
        options[name] = value


def check_logs(request: Request) -> None:
    for index in request.indices:
        if (log := request.log_of(index)).suffix != ".log":
            check_file(log, _LOG, request.words)


def log_header(command: str) -> str:
    return "# " + command.replace("\n", "\n# ") + f"\n# Started at {time.ctime()}\n#\n"


def log_footer(status: int, began: float) -> str:
    """In the form that Kaldi's scripts look for."""
    seconds = round(time.time() - began)
    return (
        f"# Accounting: time={seconds} threads=1\n"
        f"# Ended (code {status}) at {time.ctime()}, elapsed time {seconds} seconds\n"
    )


def failure(failed: dict[int, str], logs: dict[int, Path]) -> NoisecompError:
    """An error that names every failed job with its reason, and shows how the first one ended."""
    first = min(failed)
    try:
        lines = logs[first].read_text(errors="replace").splitlines()[-_TAIL_LINES:]
    except OSError:
        lines = ["(no log was written)"]
    which = some_of([f"{index} ({reason})" for index, reason in sorted(failed.items())], 20)
    tail = "".join(f"\n    {line}" for line in lines)
    return NoisecompError(
        f"{len(failed)} of {len(logs)} jobs failed: {which}. The end of {logs[first]}:{tail}"
    )
