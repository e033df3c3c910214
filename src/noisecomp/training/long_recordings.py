"""From long recordings to utterances that can be trained on, with no model to start from."""

import contextlib
import dataclasses
import itertools
from pathlib import Path

import numpy as np

from noisecomp.errors import NoisecompError, collected_flaws
from noisecomp.features.options import FeatureOptions
from noisecomp.features.stream import compute_statics
from noisecomp.gmm.estimate import TrainOptions
from noisecomp.graph.lang import LANG_FILES, load_lang
from noisecomp.io.datadir import DataDir, Segment
from noisecomp.io.files import read_json, write_json
from noisecomp.io.text import read_lines
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.features import MakeFeatures
from noisecomp.pipeline.segment import LEFT_OUT, SegmentLong
from noisecomp.pipeline.stamp import Stamp
from noisecomp.pipeline.tables import Tables, update_tables
from noisecomp.pipeline.task import feature_inputs, run_tasks
from noisecomp.recognition.methods import parse_system
from noisecomp.training import plan, rough
from noisecomp.training.loop import Training
from noisecomp.training.stages import subset
from noisecomp.training.steps import feature_spec, train_from_flat_start

LONG_SECONDS = 45
_ENOUGH_SHORT = 600  # seconds of short utterances, for the first model to need no others
_ROUGH_SECONDS, _ROUGH_EACH = 3000, 400  # in all, and of one recording
_LEAST_PAUSE, _SHORTEST, _LONGEST = (
    4,
    2.0,
    20.0,
)  # in rough frames; and seconds of a first utterance
_ROUNDS, _GAUSSIANS = 2, 1000


def long_keys(data: DataDir, options: FeatureOptions) -> list[str]:
    """One with no words is silence throughout, and needs no cutting."""
    most = options.frames(LONG_SECONDS)
    return [key for key in data.keys if data.lengths[key] > most and data.text[key]]


class _Utterances:
    """Parts of a data directory's utterances, as the tables of another."""

    def __init__(self, data: DataDir) -> None:
        self.tables: Tables = {"wav.scp": {}, "segments": {}, "text": {}, "utt2spk": {}}
        self._data = data

    def add(self, key: str, segment: Segment, words: list[str], speaker: str) -> None:
        channel = "" if segment.channel is None else f" {segment.channel}"
        self.tables["wav.scp"][segment.recording] = self._data.recordings[segment.recording]
        self.tables["segments"][key] = f"{segment.recording} {segment.start} {segment.end}{channel}"
        self.tables["text"][key], self.tables["utt2spk"][key] = " ".join(words), speaker

    def add_whole(self, data: DataDir, keys: list[str]) -> "_Utterances":
        for key in keys:
            self.add(key, data.segments[key], data.text[key], data.speaker_of[key])
        return self

    def write(self, folder: Path) -> DataDir:
        return update_tables(self.tables, folder)


def cut_up(
    data: DataDir,
    lang: Path,
    options: FeatureOptions,
    schedule: TrainOptions,
    work: Path,
    runner: Runner,
) -> tuple[DataDir, list[str]]:
    """`data` has features. Each round trains monophones, and cuts the recordings with those.

    Returns the utterances, and a line for each passage of the text that is in none.
    """
    long = long_keys(data, options)
    short = sorted(set(data.keys) - set(long))
    utterances = _Utterances(data).add_whole(data, short)
    if sum(data.lengths[key] for key in short) < options.frames(_ENOUGH_SHORT):
        inputs = [*feature_inputs(data), data.path / "text", *(lang / name for name in LANG_FILES)]
        stamp, kept = Stamp(work, "rough", options, inputs), work / "rough.json"
        if not stamp.holds():
            print(f"== Finding the pauses in {len(long)} long recordings", flush=True)
            _add_rough_cuts(utterances, data, long, lang, options)
            write_json(kept, utterances.tables)
            stamp.seal([kept])
        utterances.tables = read_json(kept)
    if not utterances.tables["text"]:
        raise NoisecompError(
            f"no pause in the long recordings of {data.path} can be placed in their text; check "
            "the transcripts, or cut a few minutes into utterances with a segments file"
        )
    recordings = _Utterances(data).add_whole(data, long).write(work / "recordings")
    schedule = dataclasses.replace(schedule, totgauss=_GAUSSIANS)
    for number in range(1, _ROUNDS + 1):
        print(f"== Cutting the long recordings: round {number} of {_ROUNDS}", flush=True)
        folder, log = work / str(number), work / "log"
        features = MakeFeatures(
            utterances.write(folder / "data").path, options, folder / "archives"
        )
        run_tasks([features], runner, log / f"features_{number}")
        first = DataDir(features.folder)
        first = subset(first, plan.flat_start_keys(first, options), folder / "short")
        spec = feature_spec(first, parse_system("cms:scope=utterance"), schedule.delta_order, None)
        train_from_flat_start(
            Training(first, lang, folder / "mono", schedule, runner, with_prior=False), spec
        )
        step = SegmentLong(
            folder / "mono", recordings.path, folder / "cut", method="cms", lang=lang
        )
        with collected_flaws() if number < _ROUNDS else contextlib.nullcontext():
            run_tasks([step], runner, log / f"segment_{number}")
        cut = DataDir(step.target)
        utterances = _Utterances(data).add_whole(data, short).add_whole(cut, cut.keys)
    left_out = [line for _, line in read_lines(step.target / LEFT_OUT)]
    return utterances.write(work / "utterances"), left_out


def _add_rough_cuts(
    utterances: _Utterances, data: DataDir, long: list[str], lang_dir: Path, options: FeatureOptions
) -> None:
    lang, step = load_lang(lang_dir), rough.STEP * options.seconds_per_frame
    chains, seconds = {}, 0.0
    for key in sorted(long, key=data.lengths.__getitem__):
        words = [word if word in lang.lexicon else lang.oov for word in data.text[key]]
        if seconds < _ROUGH_SECONDS:
            statics = compute_statics(data.audio_blocks(key, options.rate), options)
            energy, most = statics.logmel.mean(axis=1), round(_ROUGH_EACH / step)
            chains[key] = rough.make_chain(lang, words, statics.values, energy, most)
            seconds += step * len(chains[key].features)
    found = rough.rough_pauses(list(chains.values()), 1 + lang.topology.num_states)
    for key, pauses in zip(chains, found, strict=True):
        edges = np.flatnonzero(np.diff(pauses, prepend=-2, append=-2))
        whole, start, first = data.segments[key], 0.0, 0
        for begin, end in itertools.pairwise(edges.tolist()):
            time, word = round(step * (begin + end) / 2, 2), int(pauses[begin])
            if word > first and end - begin >= _LEAST_PAUSE and time - start >= _SHORTEST:
                if time - start <= _LONGEST:
                    part = dataclasses.replace(
                        whole, start=whole.start + start, end=whole.start + time
                    )
                    utterances.add(
                        f"{key}-{first:06}", part, data.text[key][first:word], data.speaker_of[key]
                    )
                start, first = time, word
