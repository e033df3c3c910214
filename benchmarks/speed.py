"""Our CPU time over Kaldi's: on read speech against Kaldi itself, and on digits against a wheel.

The digits are timed on one thread, warm, as the median of five.
"""

import common

if __name__ == "__main__":
    common.use_own_environment()

import argparse
import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import against_kaldi
import kaldi_peer

from noisecomp.arrays import Array
from noisecomp.decoder.aligner import FIRST_BEAM
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.network import SearchOptions
from noisecomp.features.stream import compute_statics
from noisecomp.graph.expand import Expander
from noisecomp.graph.lang import load_lang
from noisecomp.graph.store import load_graph
from noisecomp.graph.transcript import even_alignment, transcript_graph
from noisecomp.io.config import fill, from_script, read_options, read_yaml
from noisecomp.io.datadir import DataDir
from noisecomp.model.estimate import TrainOptions, flat_model
from noisecomp.model.store import load_model
from noisecomp.recipe.layout import Layout, Recipe
from noisecomp.recognition.engine import Engine, system_for
from noisecomp.recognition.front_ends import FrontEnds
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.statics import StoredStatics
from noisecomp.recognition.weights import search_options
from noisecomp.scoring.results import markdown_table
from noisecomp.scoring.wer import score_transcripts

FILES = "noise-mixture-files"  # two passes; noise-mixture alone is the live preset
TARGETS = {"mfcc": 0.33, "none": 0.33, "none-an4": 0.7, "log-add": 0.4, "kalman": 0.5}
TARGETS |= {"residual-em": 1.5, "kullback-proximal": 1.5, "noise-mixture": 3, FILES: 6}
TARGETS |= {"particle-filter": 4, "tgsc": 4, "train": 0.5}
_BEAMS = (20, 30, *range(40, 200, 20), 220, 260, 300)
Hypotheses = dict[str, list[str]]
Work = Callable[[], Hypotheses]


class Tuned(NamedTuple):
    work: Work
    beam: int
    wer: float


class Workload:
    """Audio in memory. Both sides start from features, but a front end starts from audio."""

    def __init__(self, work: Path, speakers: list[tuple[DataDir, str]]) -> None:
        self.work, self.model = work, load_model(work / "exp" / "mono")
        self.options = self.model.features.options
        self.text: Hypotheses = {}
        self.streams: list[tuple[dict[str, Array], Array | None]] = []
        for data, speaker in speakers:
            names = {f"{data.path.name}/{key}": key for key in data.speakers[speaker]}
            self.text |= {name: data.text[key] for name, key in names.items()}
            samples = data.path / "noise_sample.scp" if data.has("noise_sample.scp") else None
            audio = {name: data.audio(key, self.options.rate) for name, key in names.items()}
            self.streams.append(
                (audio, NoiseInputs(data, self.options, samples, None).sample(speaker))
            )
        self.audio = {name: samples for audio, _ in self.streams for name, samples in audio.items()}
        self.frames = {
            name: self.model.features.observe(compute_statics([samples], self.options))
            for name, samples in self.audio.items()
        }
        self.length = sum(frames.length for frames in self.frames.values())

    def wer(self, hypotheses: Hypotheses) -> float:
        return score_transcripts(self.text, hypotheses).wer

    def engine(self, method: str, beam: int) -> Engine:
        folder = self.work / "exp" / (f"mono_{method}" if method in ("kalman", "tgsc") else "mono")
        model = load_model(folder)
        system = system_for(model, method.removesuffix("-files"), None, folder, method != FILES)
        search = search_options(system, model, folder, {"beam": beam, "lattice_beam": 0})
        return Engine(model, load_graph(folder / "graph", model), system, search)

    def tuned(self, at_beam: Callable[[int], Work]) -> Tuned:
        """At the narrowest beam that is within 0.3 points of its own best."""
        wers = {beam: self.wer(at_beam(beam)()) for beam in _BEAMS}
        beam = against_kaldi.narrowest_beam(wers)
        return Tuned(at_beam(beam), beam, wers[beam])

    def ours(self, method: str, beam: int) -> Work:
        engine = self.engine(method, beam)
        system = engine.system
        gets_sample = system.compensation and system.compensation.implementation.assumes_sample

        def run() -> Hypotheses:
            hypotheses = {}
            for audio, sample in self.streams:
                session = engine.session("", sample if gets_sample else None)
                if system.front_end:
                    folder = self.work / "exp" / f"mono_{method}"
                    front_ends = FrontEnds(system, self.options, folder, None)
                for name in audio:
                    frames = self.frames[name]
                    if system.front_end:
                        statics = front_ends.for_utterance().whole([audio[name]])
                        frames = engine.spec.observe(statics)
                    hypotheses[name] = [word.text for word in session.decode(frames).words]
            return hypotheses

        return run

    def kaldi(self, beam: int) -> Work:
        engine = self.engine("none", beam)
        pdfs, fst = (
            kaldi_peer.gaussians(self.model),
            kaldi_peer.transducer(engine.decoder, engine.options.lm_weight),
        )

        def run() -> Hypotheses:
            decoder = kaldi_peer.new_decoder(fst, beam, engine.options.max_active)
            paths = {
                name: kaldi_peer.decode(decoder, pdfs, f.features)
                for name, f in self.frames.items()
            }
            return {
                name: [engine.graph.words[word] for word in words]
                for name, (_, words) in paths.items()
            }

        return run


def training(work: Path) -> tuple[float, float, int]:
    """CPU seconds of steps/train_mono.sh, start-up and files included, then Kaldi's; and frames."""
    config, lang, data = (
        common.ROOT / "egs/fsdd/conf/train.conf",
        work / "data/lang",
        DataDir(work / "data/train"),
    )
    with tempfile.TemporaryDirectory() as folder:
        before = sum(os.times()[2:4])
        common.measure(
            common.ROOT / "steps/train_mono.sh", "--config", config, data.path, lang, folder
        )
        ours = sum(os.times()[2:4]) - before
    model, words, utterances = load_model(work / "exp/mono"), load_lang(lang), []
    flat, stored = (
        flat_model(model.features, model.topology, model.tree),
        StoredStatics(data, model.features.options),
    )
    expand = Expander(model.topology, model.tree)
    for key in data.keys:
        frames = model.features.observe(stored.read(key))
        graph = expand(transcript_graph(words, data.text[key]), words.words)
        fst = kaldi_peer.transducer(Decoder(graph, flat, SearchOptions()), 1)
        utterances.append(
            (
                frames.features,
                fst,
                even_alignment(words, data.text[key], frames.logmel.mean(axis=1)),
            )
        )
    schedule = from_script(TrainOptions, "steps/train_mono.sh", read_options(config), str(config))
    frames_done = schedule.num_iters * sum(len(features) for features, _, _ in utterances)
    return ours, kaldi_peer.training_seconds(flat, utterances, schedule, FIRST_BEAM), frames_done


def small_models(options: argparse.Namespace) -> dict[str, float]:
    fsdd = common.run_recipe("fsdd", options, "--stop-stage", "4", "--methods", "none kalman tgsc")
    an4 = common.run_recipe("an4", options, "--stop-stage", "4", "--methods", "none")
    # One speaker in each condition of the quick grid, in rotation; and all of clean AN4.
    grid = fill(Recipe, read_yaml(common.ROOT / "egs/fsdd/conf/recipe.yaml"), "recipe").conditions(
        "quick"
    )
    sets = [DataDir(fsdd / "data" / Layout(fsdd).set_name(name)) for name in grid]
    digits = Workload(
        fsdd, [(data, list(data.speakers)[n % len(data.speakers)]) for n, data in enumerate(sets)]
    )
    test = DataDir(an4 / "data/test")
    phones = Workload(an4, [(test, speaker) for speaker in test.speakers])

    methods = (name for name in TARGETS if name not in ("mfcc", "none-an4", "train"))
    tuned = {name: digits.tuned(functools.partial(digits.ours, name)) for name in methods}
    tuned["none-an4"] = phones.tuned(functools.partial(phones.ours, "none"))
    tuned |= {"kaldi": digits.tuned(digits.kaldi), "kaldi-an4": phones.tuned(phones.kaldi)}
    waveforms = [samples.tolist() for samples in digits.audio.values()]
    works: dict[str, Callable] = {name: side.work for name, side in tuned.items()}
    works["mfcc"] = lambda: [
        compute_statics([samples], digits.options) for samples in digits.audio.values()
    ]
    works["kaldi-mfcc"] = lambda: kaldi_peer.mfcc(waveforms, digits.options)
    seconds = common.cpu_seconds(works)
    seconds["train"], seconds["kaldi-train"], training_frames = training(fsdd)

    ratios = {}
    rows = [["name", "ratio", "target", "µs a frame", "beam", "WER", "real-time factor"]]
    for name, target in TARGETS.items():
        peer = {"mfcc": "kaldi-mfcc", "none-an4": "kaldi-an4", "train": "kaldi-train"}.get(
            name, "kaldi"
        )
        frames = {"none-an4": phones.length, "train": training_frames}.get(name, digits.length)
        ratios[name] = round(seconds[name] / seconds[peer], 3)
        sides = name, peer
        cost = " / ".join(f"{1e6 * seconds[side] / frames:.1f}" for side in sides)
        beams = " / ".join(f"{tuned[side].beam}" for side in sides if side in tuned)
        errors = " / ".join(f"{tuned[side].wer:.1f}" for side in sides if side in tuned)
        pace = f"{100 * seconds[name] / frames:.5f}"
        rows.append([name, f"{ratios[name]:.2f}", f"{target:g}", cost, beams, errors, pace])
    print(*markdown_table(rows), sep="\n")
    print(f"A pair is ours / Kaldi's. Frames: {digits.length}, and {phones.length} of AN4.")
    return ratios


def main() -> None:
    every = " ".join(["digits", *against_kaldi.TARGETS])
    defaults = {"--kaldi-root": "", "--rows": every}
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults=defaults)
    rows = common.chosen_rows(options, every)
    ratios = small_models(options) if "digits" in rows else {}
    if (keys := [row for row in rows if row != "digits"]) and options.kaldi_root:
        ratios |= against_kaldi.compare(options, keys)
    elif keys:
        print("Read speech is skipped: give a compiled copy of Kaldi as --kaldi-root")
    common.publish(ratios, options)


if __name__ == "__main__":
    main()
