"""The jobs that train a network. They share a work directory, and PyTorch is loaded only here."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import Array, seeded
from noisecomp.errors import NoisecompError
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.store import load_model
from noisecomp.io.audio import audio_blocks
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import atomic_write, file_name, read_json, write_bytes, write_json
from noisecomp.jobs.runner import Part, report_progress
from noisecomp.nnet.examples import ExampleMaker, Examples, width_of
from noisecomp.nnet.model import save_nnet
from noisecomp.nnet.runtime import Device, OnnxModel
from noisecomp.nnet.schedule import Schedule
from noisecomp.nnet.spectra import RATE, at_encoder_rate, power_spectra
from noisecomp.pipeline.alignments import StoredAlignments
from noisecomp.simulate.corruption import Corrupter

ENCODER, _WIDTH = "encoder.onnx", "encoder.json"
_PROBES, _VOICES, _VOICE_SECONDS = 8, 100, 15
_MOST_NOISE_SECONDS = 7200  # that a job holds, shared evenly by the recordings


def _some(keys: list[str], most: int) -> list[str]:
    return [keys[index] for index in seeded("some").permutation(len(keys))[:most]]


def _opening(blocks: Iterable[Array], length: int) -> Array:
    pieces, count = [], 0
    for block in blocks:
        pieces.append(block)
        if (count := count + len(block)) >= length:
            break
    return np.concatenate(pieces)[:length]


def read_noise(path: Path, rate: int, seconds: float) -> Array:
    samples = _opening(audio_blocks(str(path), rate), round(seconds * rate))
    if len(samples) < 2 or np.ptp(samples) == 0:
        raise NoisecompError(f"{path} is empty or silent; give --noise recordings of noise")
    return samples - samples.mean()


def example_file(work: Path, speaker: str, held_out: bool) -> Path:
    return work / ("held_out" if held_out else "kept") / f"{file_name(speaker)}.examples"


@dataclass(frozen=True)
class TryGpu:
    """As a job, since on a cluster only the jobs have a GPU."""

    def run_part(self, part: Part) -> None:
        from noisecomp.nnet.trainer.device import on_device

        on_device("cuda", print)


@dataclass(frozen=True)
class ExportEncoder:
    work: Path
    pretrained: Path
    data: Path
    rate: int

    def run_part(self, part: Part) -> None:
        from noisecomp.nnet.trainer.encoder import export_encoder, load_encoder

        data, length = DataDir(self.data), _VOICE_SECONDS * self.rate
        probes = (
            _opening(data.audio_blocks(k, self.rate), length) for k in _some(data.keys, _PROBES)
        )
        spectra = (power_spectra(at_encoder_rate(p, self.rate)) for p in probes if len(p))
        silence = power_spectra(np.zeros(RATE))
        exported = export_encoder(
            load_encoder(self.pretrained), itertools.chain([silence], spectra)
        )
        write_json(self.work / _WIDTH, {"width": width_of(OnnxModel(exported))})
        write_bytes(self.work / ENCODER, exported)


@dataclass(frozen=True)
class Encode:
    """Two files for each speaker, for the utterances that are `held_out` and for the rest."""

    work: Path
    data: Path
    aligner: Path
    alignments: Path
    noises: list[Path]
    copies: int
    held_out: list[str]

    @cached_property
    def _source(self) -> DataDir:
        return DataDir(self.data)

    @cached_property
    def _model(self) -> GmmModel:
        return load_model(self.aligner)

    @cached_property
    def _voices(self) -> list[tuple[str, Array]]:
        data, rate = self._source, self._model.features.options.rate
        return [
            (data.speaker_of[key], samples)
            for key in _some(data.keys, _VOICES)
            if len(samples := _opening(data.audio_blocks(key, rate), _VOICE_SECONDS * rate))
        ]

    def run_part(self, part: Part) -> None:
        model, options, held_out = self._model, self._model.features.options, set(self.held_out)
        encoder = OnnxModel((self.work / ENCODER).read_bytes())
        seconds = _MOST_NOISE_SECONDS / max(len(self.noises), 1)
        noises = [read_noise(path, options.rate, seconds) for path in self.noises]
        pause = int(np.argmax(model.occupancy * model.hmm.is_silence))
        alignments = StoredAlignments(self.alignments, model.topology)
        for speaker in self._source.split(part.count)[part.number - 1]:
            voices = [samples for whose, samples in self._voices if whose != speaker]
            make = ExampleMaker(encoder, options, Corrupter(options.rate, voices, noises), pause)
            for is_held in (False, True):
                keys = [k for k in self._source.speakers[speaker] if (k in held_out) == is_held]
                if keys and not (path := example_file(self.work, speaker, is_held)).exists():
                    self._write(path, keys, alignments, make)
            report_progress(f"speaker {speaker}")

    def _write(
        self, path: Path, keys: list[str], alignments: StoredAlignments, make: ExampleMaker
    ) -> None:
        tree, options = self._model.tree, make.options
        with atomic_write(path) as stream:
            for key in keys:
                speech = self._source.audio(key, options.rate)
                if alignment := alignments.read(key, options.frames_in(len(speech))):
                    pdfs = tree.pdf[alignment.transitions(tree)]
                    for copy in range(self.copies):
                        for examples in make(speech, pdfs, seeded("corruption", key, copy)):
                            stream.write(examples.tobytes())


def stored_examples(work: Path, with_held_out: bool) -> Examples:
    width = read_json(work / _WIDTH)["width"]
    folders = ("kept", "held_out") if with_held_out else ("kept",)
    return Examples([f for name in folders for f in sorted(work.glob(f"{name}/*.examples"))], width)


@dataclass(frozen=True)
class Fit:
    """One round of training. The last one also writes the model, into `target`."""

    work: Path
    aligner: Path
    with_held_out: bool
    schedule: Schedule
    begin: int
    end: int
    start: Path | None  # a checkpoint
    checkpoint: Path
    target: Path
    about: dict[str, str]
    device: Device

    def run_part(self, part: Part) -> None:
        from noisecomp.nnet.trainer.device import on_device

        on_device(self.device, self._fit)

    def _fit(self, device: Any) -> None:
        from noisecomp.nnet.trainer.fit import Fitter

        hmm, encoder = load_model(self.aligner).hmm, OnnxModel((self.work / ENCODER).read_bytes())
        examples = stored_examples(self.work, self.with_held_out)
        fitter = Fitter(examples, hmm.tree.num_pdfs, device)
        print(f"training on {device}", flush=True)
        if self.start:
            fitter.load(self.start)
        else:
            fitter.initialise()
        loss = fitter.train(self.schedule, self.begin, self.end)
        if not np.isfinite(loss):
            raise NoisecompError("training diverged; check the audio and the encoder")
        if self.end == self.schedule.steps:
            save_nnet(fitter.model(hmm, encoder), self.target, self.about)
        fitter.save(self.checkpoint, steps_done=self.end, loss=loss)
