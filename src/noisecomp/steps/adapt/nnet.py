"""Training our network further, on transcribed speech that it aligns itself."""

import dataclasses
import shutil
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.graph.lang import LANG_FILES, lang_for
from noisecomp.io.datadir import DataDir
from noisecomp.jobs.runner import Runner
from noisecomp.nnet.runtime import Device
from noisecomp.nnet.schedule import Schedule
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import lang_folder_of
from noisecomp.steps.adapt.output import derive_model
from noisecomp.steps.adapt.transcribed import usable_speech
from noisecomp.steps.align import Align
from noisecomp.steps.nnet.get_egs import Egs, EgsOptions, check_count
from noisecomp.steps.nnet.jobs import stored_examples
from noisecomp.steps.nnet.train import Rounds
from noisecomp.steps.task import audio_inputs


def adapt_nnet(
    data: Path,
    source: Path,
    target: Path,
    *,
    lang: Path | None = None,
    noise: Path | None = None,
    num_copies: int | None = None,
    num_epochs: float,
    learning_rate: float,
    kl_weight: float,
    device: Device = "auto",
    runner: Runner,
) -> None:
    check_count("epochs", num_epochs)
    if not (0 < learning_rate <= 1 and 0 <= kl_weight < 1):
        raise NoisecompError("give a --learning-rate and a --kl-weight between 0 and 1")
    models = ModelDir(source)
    name = models.first("nnet")
    if not name:
        raise NoisecompError(f"{source} has no network; train one with --method nnet")
    network = models.load(name)
    options = EgsOptions.checked(models.folder(name), noise, num_copies)
    lang_dir = lang or lang_folder_of(models)
    words = lang_for(lang_dir, network.hmm.topology, source)
    speech = DataDir(data)

    def change(staged: Path, work: Path) -> None:
        usable = usable_speech(speech, words, work / "data")
        system = "+".join(filter(None, [network.features.front_end, "nnet"]))
        Align(usable.path, lang_dir, source, work / "ali", network=system).run(runner)
        Egs(usable, lang_dir, work / "ali", options).write(work / "egs", target / "log", runner)
        chunks = stored_examples(work / "egs", with_held_out=False).num_chunks
        schedule = dataclasses.replace(
            Schedule.of(chunks, num_epochs), peak_rate=learning_rate, kl_weight=kl_weight
        )
        rounds = Rounds(work / "egs", source, schedule, device, work / "nnet")
        dataclasses.replace(rounds, anchor=models.folder(name)).run(runner, target / "log")
        shutil.copytree(work / "nnet", ModelDir(staged).folder(name), dirs_exist_ok=True)

    inputs = [*audio_inputs(speech), data / "text", *options.inputs]
    inputs += (lang_dir / file for file in LANG_FILES)
    settings = ["nnet", num_copies, num_epochs, learning_rate, kl_weight]
    derive_model(source, target, settings, inputs, change)
