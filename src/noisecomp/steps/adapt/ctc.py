"""Training a CTC model's adapter on transcribed speech."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import Array
from noisecomp.audio.converter import FULL_SCALE
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.io.datadir import DataDir
from noisecomp.io.stored import write_arrays
from noisecomp.jobs.plan import Part, report_progress
from noisecomp.jobs.runner import Runner
from noisecomp.nnet.ctc.model import ADAPTER_FILE, LONGEST_SECONDS, CtcModel
from noisecomp.nnet.ctc.schedule import Example, choose_epochs, plan_steps
from noisecomp.nnet.encoder import SHORTEST_SECONDS
from noisecomp.nnet.runtime import Device, check_can_train
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import lang_of_model
from noisecomp.steps.adapt.output import derive_model
from noisecomp.steps.adapt.transcribed import usable_speech
from noisecomp.steps.nnet.get_egs import check_count
from noisecomp.steps.task import audio_inputs


@dataclass(frozen=True)
class FitAdapter:
    folder: Path  # of the CTC model, whose adapter is replaced
    data: Path
    checkpoint: Path
    epochs: float | None
    is_thorough: bool
    rate: float
    pull: float
    device: Device

    @functools.cached_property
    def _model(self) -> CtcModel:
        return CtcModel(self.folder)

    @functools.cached_property
    def _source(self) -> DataDir:
        return DataDir(self.data)

    @functools.cached_property
    def steps(self) -> list[list[Example]]:
        data = self._source
        seconds = {key: data.seconds(key) for key in data.keys}
        keys = [key for key in data.keys if SHORTEST_SECONDS <= seconds[key] <= LONGEST_SECONDS]
        limits = f"from {SHORTEST_SECONDS} to {LONGEST_SECONDS} s; steps/segment_long.sh cuts them"
        if not keys:
            raise NoisecompError(f"the utterances must last {limits}")
        if others := sorted(set(data.keys) - set(keys)):
            notice(f"left out: {some_of(others)}, as utterances must last {limits}")
        spell = self._model.vocabulary.numbers_of
        examples = [Example(key, seconds[key], spell(data.text[key])) for key in keys]
        return plan_steps(examples, self.epochs or choose_epochs(examples, self.is_thorough))

    def run_part(self, part: Part) -> None:
        from noisecomp.nnet.trainer.device import on_device

        on_device(self.device, self._fit)

    def _audio(self, key: str) -> Array:
        return self._source.audio(key, self._model.features.options.rate) / np.float32(FULL_SCALE)

    def _fit(self, device: Any) -> None:
        from noisecomp.nnet.trainer.ctc_fit import AdapterFitter
        from noisecomp.nnet.trainer.ctc_frozen import load_frozen

        print(f"training on {device}", flush=True)
        family = load_frozen(self.folder, device)
        fitter = AdapterFitter(family, self._model.adapter, self._audio, has_masks=self.is_thorough)
        fitter.train(
            self.steps,
            self.rate,
            self.pull,
            self.checkpoint,
            on_step=lambda loss: report_progress(f"a step, with a loss of {loss:.2f} a second"),
        )
        write_arrays(self.folder / ADAPTER_FILE, fitter.adapter._asdict())


def adapt_ctc(
    data: Path,
    source: Path,
    target: Path,
    *,
    num_epochs: float | None = None,
    thorough: bool = False,
    learning_rate: float,
    pull: float,
    device: Device = "auto",
    runner: Runner,
) -> None:
    check_can_train("adapting a CTC model to speech")
    check_count("epochs", num_epochs)
    if not (0 < learning_rate <= 1 and pull >= 0):
        raise NoisecompError("give a --learning-rate above 0 and at most 1, and a --pull from 0")
    models = ModelDir(source)
    name = models.first("ctc")
    if not name:
        raise NoisecompError(f"{source} has no CTC model; give one from `noisecomp import`")
    speech = DataDir(data)

    def change(staged: Path, work: Path) -> None:
        task = FitAdapter(
            folder=ModelDir(staged).folder(name),
            data=usable_speech(speech, lang_of_model(models, name), work / "data").path,
            checkpoint=work / "checkpoint.npz",
            epochs=num_epochs,
            is_thorough=thorough,
            rate=learning_rate,
            pull=pull,
            device=device,
        )
        runner.run([task], 1, target / "log" / "fit_adapter", len(task.steps))

    settings = ["ctc", num_epochs, thorough, learning_rate, pull]
    derive_model(source, target, settings, [*audio_inputs(speech), data / "text"], change)
