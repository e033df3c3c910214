"""The command lines of `noisecomp`."""

import argparse
import os
from pathlib import Path

from noisecomp import __version__

_METHOD_CONFIG = "YAML with settings under each method's name"


def command_line() -> argparse.ArgumentParser:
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

    _train(command("train", "train a recogniser from audio and transcripts"))
    _import(command("import", "make a recogniser of a published CTC model, with no training"))
    _recognize(command("recognize", "print `key word word ...` for each recording"))
    _align(command("align", "print `key start end confidence word` for a transcript's words"))
    _adapt(command("adapt", "teach a model its site, or make a profile of one speaker"))
    _score(command("score", "print word and letter errors, by speaker, and the commonest"))
    _init(command("init", "write a runnable recipe: one of ours, or one for your own corpus"))
    return parser


def _absolute(text: str) -> Path:
    return Path(os.path.abspath(text))


def _lexicon(text: str) -> Path | str:
    """A file of that name comes first."""
    return text if text == "cmudict" and not os.path.exists(text) else _absolute(text)


def channel(text: str) -> int:
    from noisecomp.audio.channels import parse_channel  # NumPy is slow to load

    return parse_channel(text)


def _commands(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option(
        "--allow-commands",
        action="store_true",
        help="run any command in wav.scp, and not only known converters",
    )
    option("--no-pipes", action="store_true", help="refuse all commands in wav.scp")


def _model(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option("--model", type=Path, metavar="DIR", help="from `noisecomp train` or `import`")
    option(
        "--method",
        metavar="SYSTEM",
        help="default: the model's network, or else noise-mixture, with fmllr for phones",
    )
    option("--method-config", type=Path, metavar="FILE", help=_METHOD_CONFIG)
    option("--lang", type=Path, metavar="DIR", help="for pronunciations (default: the model's)")
    _commands(parser)


def _times(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option(
        "--json", action="store_true", dest="as_json", help="print times and confidences as JSON"
    )
    option(
        "--channel",
        type=channel,
        metavar="N",
        help="only this one, from 0 or A (default: each that carries speech of its own)",
    )
    option("--ctm", type=Path, metavar="FILE", help="also write word times here")
    option("--recording-times", action="store_true", help="in the CTM, and not those of `segments`")
    option("--format", choices=("srt", "vtt", "textgrid"), help="print subtitles or a TextGrid")
    option("--output-dir", type=Path, metavar="DIR", help="write one of those for each recording")
    option("--nj", type=int, help="recordings or speakers to work on at once (default: 1)")


def _words(parser: argparse.ArgumentParser) -> None:
    """What is modelled, and on which features."""
    option = parser.add_argument
    option(
        "--lexicon",
        type=_lexicon,
        help="lexicon, Kaldi dict directory, or `cmudict` to fetch that of English (default: none)",
    )
    option("--lm", type=_absolute, help="ARPA language model (default: made from the text)")
    option("--lm-text", type=_absolute, metavar="FILE", help="more sentences to make one from")
    option(
        "--units",
        choices=("words", "letters", "monophones", "triphones"),
        help="default: a lexicon's phones; without one, words if they are few, or else letters",
    )
    option("--mfcc-config", type=_absolute, metavar="FILE", help="Kaldi-style feature options")


def _training_jobs(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option(
        "--device",
        choices=("auto", "cpu", "cuda"),
        help="for a network (default: auto, which takes a GPU if it works)",
    )
    option("--nj", type=int, help="parallel jobs (default: 1)")
    option("--cmd", help="job launcher (default: run_local.sh)")


def _train(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option("data", type=_absolute, help="directory with wav.scp and text")
    option("model", type=_absolute, help="directory for the model")
    option(
        "--method", metavar="SYSTEM", help="train what this system needs, as in cms+fmllr or nnet"
    )
    option("--method-config", type=_absolute, metavar="FILE", help=_METHOD_CONFIG)
    _words(parser)
    option(
        "--oov",
        metavar="WORD",
        help="train all that the lexicon lacks as this word, and guess nothing",
    )
    option(
        "--num-states",
        type=int,
        help="for each word (default: 10, or 16 if said alone) or phone (default: 3)",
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
    option("--delta-order", type=int, help="default: 1 for connected whole words, and otherwise 2")
    option(
        "--encoder",
        metavar="NAME|DIR",
        help="for nnet: a Whisper, Parakeet or wav2vec2 model (default: openai/whisper-tiny)",
    )
    option("--noise", type=_absolute, metavar="FILE|DIR", help="for nnet: noise to train in too")
    option("--num-copies", type=int, help="for nnet: corrupted copies (default: by the data)")
    option("--num-epochs", type=float, help="for nnet (default: by the data)")
    _training_jobs(parser)
    _commands(parser)


def _import(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option("source", metavar="NAME|DIR", help="such as nvidia/parakeet-ctc-0.6b, or its folder")
    option("model", type=_absolute, help="directory for the model")


def _recognize(parser: argparse.ArgumentParser) -> None:
    _model(parser)
    _times(parser)
    option = parser.add_argument
    option(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="audio files, a folder of them, a data directory, or -",
    )
    option("--explain", type=Path, metavar="FILE.html", help="show why the audio went badly")
    option("--noise-sample", type=Path, metavar="WAV", help="a few seconds of the noise alone")
    option("--graph", type=Path, metavar="DIR", help="default: graph in the model directory")
    option("--rate", type=int, metavar="HZ", help="of raw 16-bit mono PCM, in files or on -")
    option(
        "--partial", action="store_true", help="show words from - on standard error as they come"
    )
    option("--nbest", type=int, metavar="N", help="print the N likeliest sentences")
    option(
        "--min-confidence",
        type=float,
        metavar="P",
        help="leave out words below this; 0 keeps all (default: the model's own)",
    )
    option(
        "--phrases",
        type=Path,
        metavar="FILE",
        help="listen only for these: one on each line, with (a | b), [a] and $name = ...",
    )
    option(
        "--one-line", action="store_true", help="wait for the end of -, and not of each utterance"
    )
    for weight in ("--beam", "--lm-weight", "--word-penalty"):
        option(weight, type=float, help="default: tuned for the system")
    option(
        "--endpoint-pause", type=float, metavar="S", help="that ends an utterance (default: 0.5)"
    )
    option("--words", type=Path, metavar="FILE", help="add these: `word [phone ...]` on each line")
    option("--word-boost", type=float, metavar="NATS", help="favour them more (default: 0)")
    option("--profile", type=Path, metavar="FILE", help="the speaker's, from `noisecomp adapt`")


def _align(parser: argparse.ArgumentParser) -> None:
    _model(parser)
    _times(parser)
    option = parser.add_argument
    option(
        "source",
        type=Path,
        help="an audio file, a data directory, or a folder with a.txt beside a.wav",
    )
    option(
        "transcript",
        type=Path,
        nargs="?",
        default=None,
        help="that file's words, as plain text or subtitles",
    )
    option("--noise-sample", type=Path, metavar="WAV", help="a few seconds of the noise alone")


def _adapt(parser: argparse.ArgumentParser) -> None:
    _model(parser)
    option = parser.add_argument
    option(
        "inputs",
        type=Path,
        nargs="*",
        default=[],
        metavar="INPUT",
        help="with --output, a data directory; else one or audio files, and the profile to write",
    )
    option("--output", type=_absolute, metavar="DIR", help="for the new model")
    option("--text", type=_absolute, metavar="FILE", help="the site's sentences, or its terms")
    option(
        "--lexicon", type=_absolute, metavar="FILE", help="for new words, and to correct guesses"
    )
    option("--graph", type=Path, metavar="DIR", help="for a profile (default: the model's)")
    _training_jobs(parser)


def _score(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    option("reference", type=Path, help="a data directory, or a file in Kaldi's or NIST's trn form")
    option("hypotheses", type=Path, help="a decode directory, or such a file")
    option("--details", action="store_true", help="list every error, and align each utterance")


def _init(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument
    source = parser.add_mutually_exclusive_group(required=True).add_argument
    source("--from", dest="corpus", help="a recipe of egs/, such as synth")
    source("--train", type=_absolute, metavar="DATA", help="directory with wav.scp and text")
    option(
        "--test",
        type=_absolute,
        action="append",
        metavar="DATA",
        help="a test set as it was recorded; repeat this for more",
    )
    option("--dev", type=_absolute, metavar="DATA", help="default: held out of the training set")
    option("--noise", type=_absolute, metavar="FILE|DIR", help="to mix into the quiet test sets")
    _words(parser)
    _commands(parser)
    option("folder", type=_absolute, metavar="DIR")
