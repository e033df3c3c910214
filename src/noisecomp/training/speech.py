"""The user's recordings, made ready for `noisecomp train` in its scratch directory."""

from pathlib import Path
from typing import NamedTuple

from noisecomp.features.options import FeatureOptions
from noisecomp.gmm.estimate import TrainOptions
from noisecomp.io.datadir import DataDir
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.compensate import CompensateFeatures
from noisecomp.pipeline.features import MakeFeatures
from noisecomp.pipeline.speech_gmm import TrainSpeechGmm
from noisecomp.pipeline.tables import Tables, read_tables, update_tables
from noisecomp.pipeline.task import run_tasks
from noisecomp.recognition.methods import System
from noisecomp.training.long_recordings import cut_up, long_keys

TABLES = ("wav.scp", "segments", "text", "utt2spk")


class Speech(NamedTuple):
    audio: DataDir  # short utterances, with their text as it is trained on
    features: DataDir  # the same, through the system's front end
    left_out: list[str]  # passages of the long recordings' text


def prepare_speech(
    source: DataDir,
    text: dict[str, list[str]],
    options: FeatureOptions,
    schedule: TrainOptions,
    system: System,
    method_config: Path | None,
    scratch: Path,
    runner: Runner,
) -> Speech:
    """`scratch` holds the lang directory to train with."""
    tables, log, left_out = read_tables(source, TABLES), scratch.parent / "log", list[str]()
    tables["text"] = {key: " ".join(text[key]) for key in tables["text"]}
    audio = with_features(tables, options, scratch, log, runner)
    if long_keys(audio, options):
        cut, left_out = cut_up(audio, scratch / "lang", options, schedule, scratch / "long", runner)
        audio = with_features(read_tables(cut, TABLES), options, scratch / "cut", log, runner)
    if system.front_end:
        return Speech(
            audio, _enhanced(audio, options, system, method_config, scratch, runner), left_out
        )
    return Speech(audio, audio, left_out)


def with_features(
    tables: Tables, options: FeatureOptions, work: Path, log: Path, runner: Runner
) -> DataDir:
    audio = update_tables(tables, work / "audio").path
    run_tasks([MakeFeatures(audio, options, work / "archives")], runner, log / "features")
    return DataDir(audio)


def _enhanced(
    audio: DataDir,
    options: FeatureOptions,
    system: System,
    method_config: Path | None,
    scratch: Path,
    runner: Runner,
) -> DataDir:
    front_end, gmm, log = system.front_end, None, scratch.parent / "log"
    assert front_end
    if gaussians := front_end.implementation.speech_gmm_size(front_end.config):
        training = TrainSpeechGmm(audio.path, gmm := scratch / "gmm", options, gaussians)
        run_tasks([training], runner, log / "speech_gmm")
    folders = scratch / "enhanced_archives", scratch / "enhanced"
    task = CompensateFeatures(
        audio.path, options, *folders, front_end.alone.text, method_config, gmm
    )
    run_tasks([task], runner, log / "enhance")
    return DataDir(task.folder)
