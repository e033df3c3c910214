"""The entry point: choose a command, and turn bad input into one clear line."""

import argparse
import gc
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from noisecomp import __version__
from noisecomp.errors import NoisecompError, describe, log, notice_handler
from noisecomp.io.audio_sources import NO_PIPES
from noisecomp.jobs.request import THREAD_VARIABLES


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="noisecomp",
        description="Recognise speech in noise that changes while the person speaks.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, argument_default=argparse.SUPPRESS
        )

    method_config = "YAML with settings under each method's name"
    train = command("train", "train a recogniser from audio and transcripts")
    option = train.add_argument
    option("data", type=_absolute, help="directory with wav.scp and text")
    option("model", type=_absolute, help="directory for the model")
    option(
        "--method", metavar="SYSTEM", help="train what this system needs, as in cms+fmllr or nnet"
    )
    option("--method-config", type=_absolute, metavar="FILE", help=method_config)
    option("--lexicon", type=_absolute, help="lexicon or Kaldi dict directory (default: none)")
    option("--lm", type=_absolute, help="ARPA language model (default: made from the text)")
    option("--lm-text", type=_absolute, metavar="FILE", help="more sentences to make one from")
    option(
        "--oov",
        metavar="WORD",
        help="train all that the lexicon lacks as this word, and guess nothing",
    )
    option("--mfcc-config", type=_absolute, metavar="FILE", help="Kaldi-style feature options")
    option("--num-states", type=int, help="for each word (default: 10) or phone (default: 3)")
    option(
        "--units",
        choices=("words", "letters", "monophones", "triphones"),
        help="default: a lexicon's phones; without one, words if they are few, or else letters",
    )
    option("--num-leaves", type=int, help="of triphones (default: by the data)")
    option(
        "--num-gauss", type=int, help="for each state (default: up to 8; triphones: by the data)"
    )
    option("--totgauss", type=int, help="Gaussians in all, in place of --num-gauss")
    option("--num-iters", type=int, help="for each model on the way")
    option(
        "--no-tune",
        dest="tune",
        action="store_false",
        help="keep the default search weights, and hold no speaker out",
    )
    option("--delta-order", type=int, help="default: 1 for whole words, 2 for phones")
    option("--encoder", metavar="NAME|DIR", help="for nnet (default: openai/whisper-tiny)")
    option("--noise", type=_absolute, metavar="FILE|DIR", help="for nnet: noise to train in too")
    option("--num-copies", type=int, help="for nnet: corrupted copies (default: by the data)")
    option("--num-epochs", type=float, help="for nnet (default: by the data)")
    option("--nj", type=int, help="parallel jobs (default: 1)")
    option("--cmd", help="job launcher (default: run_local.sh)")

    recognize = command("recognize", "print `key word word ...` for each recording")
    option = recognize.add_argument
    option("inputs", nargs="+", metavar="INPUT", help="a data directory, audio files, or -")
    option("--model", type=Path, required=True, metavar="DIR")
    option(
        "--method",
        metavar="SYSTEM",
        help="default: nnet if the model has one; else noise-mixture, with fmllr for phones",
    )
    option("--method-config", type=Path, metavar="FILE", help=method_config)
    option("--noise-sample", type=Path, metavar="WAV", help="a few seconds of the noise alone")
    option("--graph", type=Path, metavar="DIR", help="default: graph in the model directory")
    option("--rate", type=int, metavar="HZ", help="of raw 16-bit mono PCM, in files or on -")
    option("--ctm", type=Path, metavar="FILE", help="also write word times here")
    option(
        "--partial", action="store_true", help="show words from - on standard error as they come"
    )
    option(
        "--json", action="store_true", dest="as_json", help="print times and confidences as JSON"
    )
    option("--nbest", type=int, metavar="N", help="print the N likeliest sentences")
    option(
        "--min-confidence",
        type=float,
        metavar="P",
        help="leave out words below this; 0 keeps all (default: tuned for whole words, else 0)",
    )
    option(
        "--phrases",
        "--grammar",
        type=Path,
        metavar="FILE",
        help="listen only for these: one on each line, with (a | b), [a] and $name = ...",
    )
    option("--lang", type=Path, metavar="DIR", help="the phrases' lexicon (default: the model's)")
    option(
        "--one-line", action="store_true", help="wait for the end of -, and not of each utterance"
    )
    for reader in (train, recognize):
        reader.add_argument("--no-pipes", action="store_true", help="refuse commands in wav.scp")
    for weight in ("--beam", "--lm-weight", "--word-penalty"):
        option(weight, type=float, help="default: tuned for the system")

    init = command("init", "copy a runnable recipe to a new directory")
    init.add_argument(
        "--from", dest="corpus", required=True, help="a recipe of egs/, such as synth"
    )
    init.add_argument("folder", type=_absolute, metavar="DIR")
    return parser


def _absolute(text: str) -> Path:
    return Path(os.path.abspath(text))


def _dispatch(arguments: list[str]) -> None:
    # The scripts' own commands: the steps document them, so `--help` does not.
    match arguments:
        case ["tool", name, *rest]:
            from noisecomp.cli.tools import run_tool

            return run_tool(name, rest)
        case ["serve", folder, *parent]:
            from noisecomp.cli.server import serve

            return serve(Path(folder), main, *map(int, parent))
        case ["job", plan, number] if number.isdecimal():
            from noisecomp.jobs.runner import run_job

            return run_job(Path(plan), int(number))
        case ["launch", "local" | "slurm" as where, *rest]:
            from noisecomp.jobs import local, request, slurm

            launch = local.run_locally if where == "local" else slurm.run_on_slurm
            return launch(request.parse_request(rest))
    options = vars(_parser().parse_args(arguments))
    if options.pop("no_pipes", False):
        os.environ[NO_PIPES] = "1"
    match options.pop("command"):
        case "train":
            from noisecomp.training.build import train

            train(**options)
        case "recognize":
            from noisecomp.cli.recognize import recognize

            recognize(**options)
        case "init":
            from noisecomp.cli.init import init

            init(**options)


def main(arguments: list[str]) -> int:
    log.handlers, log.propagate = [notice_handler()], False
    try:
        _dispatch(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (NoisecompError, OSError, MemoryError) as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 0


def run() -> NoReturn:
    # Parallel work is done by jobs. Threads on matrices this small only get in each other's way.
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    for stop in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that jobs are cancelled
        if signal.getsignal(stop) != signal.SIG_IGN:
            signal.signal(stop, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    gc.set_threshold(100_000)  # importing Numba makes many objects and no garbage
    status = main(sys.argv[1:])
    gc.freeze()  # nor is there any point in searching them on the way out
    sys.exit(status)
