"""The speech: its features, its long recordings cut up, and its parts."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from noisecomp.errors import collected_flaws
from noisecomp.io.datadir import DataDir
from noisecomp.io.text import read_table
from noisecomp.recipe.calls import Steps
from noisecomp.recipe.schedule import (
    ALIGNING_GAUSSIANS,
    CUTTING_ROUNDS,
    LONG_SECONDS,
    MONO,
    flat_start_count,
)
from noisecomp.recipe.train.words import Words
from noisecomp.steps.cuts import long_keys, utterance_seconds


class Speech(NamedTuple):
    """Two data directories of the same utterances. With no front end they are one."""

    audio: Path  # as it was recorded
    features: Path  # through the system's front end

    def subset(self, steps: Steps, target: Path, **options: object) -> "Speech":
        """The options are those of utils/subset_data_dir.sh."""
        steps.call("utils/subset_data_dir.sh", self.features, target, **options)
        return self.with_features(steps, target)

    def with_features(self, steps: Steps, features: Path) -> "Speech":
        """The part of it that this subset of its features has."""
        if self.audio == self.features:
            return Speech(features, features)
        audio = features.with_name(f"{features.name}_audio")
        steps.call("utils/subset_data_dir.sh", self.audio, audio, utt_list=features / "utt2spk")
        return Speech(audio, features)

    def without(self, steps: Steps, listing: Path) -> "Speech":
        """Less the utterances that are listed, unless those are all."""
        keys = set(DataDir(self.features).keys)
        listed = keys & read_table(listing, empty_ok=True).keys()
        if not listed or listed == keys:
            return self
        target = self.features.with_name(f"{self.features.name}_cleaned")
        return self.subset(steps, target, exclude=listing)


def make_features(words: Words, data: Path) -> None:
    words.steps.call("steps/make_mfcc.sh", data, mfcc_config=words.request.mfcc_config)


def shortest_part(steps: Steps, data: Path) -> Path:
    """The utterances for a flat start."""
    source = DataDir(data)
    count = flat_start_count(map(utterance_seconds(source), source.keys))
    if count == len(source.keys):
        return data
    target = data.with_name(f"{data.name}_short")
    steps.call("utils/subset_data_dir.sh", data, count, target, shortest=True)
    return target


def cut_long_recordings(words: Words, data: Path, work: Path) -> Path:
    """Return a data directory of utterances. Each round trains monophones, and cuts with those."""
    if not long_keys(DataDir(data), LONG_SECONDS):
        return data
    steps = words.steps
    print("== Cutting the long recordings", flush=True)
    cut = work / "cut0"
    steps.call("steps/segment_flat_start.sh", data, words.lang, cut, min_duration=LONG_SECONDS)
    make_features(words, cut)
    for number in range(1, CUTTING_ROUNDS + 1):
        model = work / f"cutter{number}"
        options = mono_options(words) | {"totgauss": ALIGNING_GAUSSIANS, "speech_prior": False}
        short = shortest_part(steps, cut)
        steps.call(MONO.script, short, words.lang, model, method="cms:scope=utterance", **options)
        cut = work / f"cut{number}"
        options = {"method": "cms", "lang": words.lang, "min_duration": LONG_SECONDS}
        # What an early round cannot place is no news.
        with collected_flaws() if number < CUTTING_ROUNDS else contextlib.nullcontext():
            steps.call("steps/segment_long.sh", model, data, cut, **options)
        make_features(words, cut)
    return cut


def mono_options(words: Words, has_context: bool = False) -> dict[str, object]:
    """For steps/train_mono.sh: the user's, or else those that suit the units."""
    request = words.request
    num_gauss = request.num_gauss
    delta_order = request.delta_order
    if num_gauss is None and words.has_whole_words and not has_context:
        num_gauss = words.word_size.gaussians
    if delta_order is None:
        delta_order = words.word_size.delta_order if words.has_whole_words else 2
    return {
        "num_iters": request.num_iters,
        "num_gauss": num_gauss,
        "totgauss": request.totgauss,
        "delta_order": delta_order,
    }


def through_front_end(words: Words, data: Path, work: Path) -> Speech:
    request = words.request
    front_end = request.system.front_end
    if not front_end:
        return Speech(data, data)
    speech_gmm = None
    if gaussians := front_end.implementation.speech_gmm_size(front_end.config):
        speech_gmm = work / "speech_gmm"
        words.steps.call("steps/train_speech_gmm.sh", data, speech_gmm, num_gauss=gaussians)
    enhanced = work / "enhanced"
    words.steps.call(
        "steps/compensate_feats.sh",
        data,
        enhanced,
        method=front_end.standalone.text,
        method_config=request.method_config,
        model=speech_gmm,
        mfcc_config=request.mfcc_config,
    )
    return Speech(data, enhanced)
