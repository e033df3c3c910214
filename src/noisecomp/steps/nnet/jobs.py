"""The jobs that train a network. PyTorch is loaded only here."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import Array, seeded
from noisecomp.audio.files import audio_blocks, first_samples
from noisecomp.audio.resample import resampled
from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FeatureSpec
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.store import load_model
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import atomic_write, file_name, write_bytes
from noisecomp.io.header import read_header, write_header
from noisecomp.jobs.plan import Part, report_progress
from noisecomp.nnet.encoder import ENCODER_FILE, Encoder, EncoderSpec, spec_in
from noisecomp.nnet.examples import ExampleMaker, Examples
from noisecomp.nnet.model import about_network, load_nnet, save_nnet
from noisecomp.nnet.runtime import Device, OnnxModel
from noisecomp.nnet.schedule import Schedule
from noisecomp.nnet.spectra import RATE, power_spectra
from noisecomp.recognition.model_dir import AcousticModel, ModelDir
from noisecomp.simulate.corruption import Corrupter
from noisecomp.steps.alignments import StoredAlignments

EGS_FILE = "egs.json"  # what the examples were made from and with
ENCODER_HEADER = "encoder.json"  # is written once the encoder is there
_PROBES = 8
_VOICES = 100
_VOICE_SECONDS = 15
_MOST_NOISE_SECONDS = 7200  # that a job holds, shared evenly by the recordings


def _some(keys: list[str], most: int) -> list[str]:
    return [keys[index] for index in seeded("some").permutation(len(keys))[:most]]


def _commonest_silence(model: AcousticModel) -> int:
    # A network divides by a pdf's prior, so the commonest has the lowest log-likelihoods.
    common = model.occupancy if isinstance(model, GmmModel) else -model.typical_loglikes
    return int(np.argmax(np.where(model.hmm.is_silence, common, -np.inf)))


def read_noise(path: Path, rate: int, seconds: float) -> Array:
    samples = first_samples(audio_blocks(str(path), rate), round(seconds * rate))
    if len(samples) < 2 or np.ptp(samples) == 0:
        raise NoisecompError(f"{path} is empty or silent; give --noise recordings of noise")
    return samples - samples.mean()


def example_file(egs: Path, speaker: str, held_out: bool) -> Path:
    return egs / ("held_out" if held_out else "kept") / f"{file_name(speaker)}.examples"


@dataclass(frozen=True)
class TryGpu:
    """As a job, since on a cluster only the jobs have a GPU."""

    def run_part(self, part: Part) -> None:
        from noisecomp.nnet.trainer.device import on_device

        on_device("cuda", print)


def save_encoder(encoder: Encoder, egs: Path) -> None:
    write_bytes(egs / ENCODER_FILE, encoder.graph.content)
    spec = dataclasses.asdict(encoder.spec)
    write_header(egs / ENCODER_HEADER, encoder_spec=spec, width=encoder.width)


def load_encoder(header: Path) -> Encoder:
    """The one beside this header, which is of examples or of a network."""
    graph = OnnxModel(header.with_name(ENCODER_FILE).read_bytes())
    return Encoder(graph, spec_in(read_header(header), header))


@dataclass(frozen=True)
class ExportEncoder:
    egs: Path
    pretrained: Path
    has_ctc: bool
    data: Path
    rate: int

    def run_part(self, part: Part) -> None:
        from noisecomp.nnet.trainer.ctc_encoder import export_ctc_encoder
        from noisecomp.nnet.trainer.whisper_encoder import export_whisper, load_whisper

        if self.has_ctc:
            graph, spec = export_ctc_encoder(self.pretrained)
        else:
            graph = export_whisper(load_whisper(self.pretrained), self._probe_spectra())
            spec = EncoderSpec()
        save_encoder(Encoder(OnnxModel(graph), spec), self.egs)

    def _probe_spectra(self) -> Iterator[Array]:
        """Of silence, and of some of the speech."""
        yield power_spectra(np.zeros(RATE))
        data = DataDir(self.data)
        for key in _some(data.keys, _PROBES):
            samples = data.opening(key, self.rate, _VOICE_SECONDS)
            if len(samples):
                yield power_spectra(resampled(samples, self.rate, RATE))


@dataclass(frozen=True)
class Encode:
    """Two files for each speaker, for the utterances that are `held_out` and for the rest."""

    egs: Path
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
    def _model(self) -> AcousticModel:
        return ModelDir(self.aligner).load_first()

    @cached_property
    def _voices(self) -> list[tuple[str, Array]]:
        data = self._source
        rate = self._model.features.options.rate
        return [
            (data.speaker_of[key], samples)
            for key in _some(data.keys, _VOICES)
            if len(samples := data.opening(key, rate, _VOICE_SECONDS))
        ]

    def run_part(self, part: Part) -> None:
        model = self._model
        options = self._model.features.options
        held_out = set(self.held_out)
        encoder = load_encoder(self.egs / ENCODER_HEADER)
        seconds = _MOST_NOISE_SECONDS / max(len(self.noises), 1)
        noises = [read_noise(path, options.rate, seconds) for path in self.noises]
        pause = _commonest_silence(model)
        alignments = StoredAlignments(self.alignments, model.hmm.topology)
        for speaker in self._source.split(part.count)[part.number - 1]:
            voices = [samples for whose, samples in self._voices if whose != speaker]
            make = ExampleMaker(encoder, options, Corrupter(options.rate, voices, noises), pause)
            for is_held in (False, True):
                keys = [k for k in self._source.speakers[speaker] if (k in held_out) == is_held]
                if keys and not (path := example_file(self.egs, speaker, is_held)).exists():
                    self._write(path, keys, alignments, make)
            report_progress(f"speaker {speaker}")

    def _write(
        self, path: Path, keys: list[str], alignments: StoredAlignments, make: ExampleMaker
    ) -> None:
        tree = self._model.hmm.tree
        options = make.options
        with atomic_write(path) as stream:
            for key in keys:
                speech = self._source.audio(key, options.rate)
                if alignment := alignments.read(key, options.frames_in(len(speech))):
                    pdfs = tree.pdf[alignment.transitions(tree)]
                    for copy in range(self.copies):
                        for examples in make(speech, pdfs, seeded("corruption", key, copy)):
                            stream.write(examples.tobytes())


def stored_examples(egs: Path, with_held_out: bool) -> Examples:
    header = read_header(egs / ENCODER_HEADER)
    folders = ("kept", "held_out") if with_held_out else ("kept",)
    files = [file for name in folders for file in sorted(egs.glob(f"{name}/*.examples"))]
    return Examples(files, header["width"], spec_in(header, egs / ENCODER_HEADER).spread)


@dataclass(frozen=True)
class Fit:
    """One round of training. The last one also writes the model, into `target`."""

    egs: Path
    aligner: Path
    with_held_out: bool
    schedule: Schedule
    begin: int
    end: int
    start: Path | None  # a checkpoint
    anchor: Path | None  # the folder of a network to start from, and to stay close to
    checkpoint: Path
    target: Path
    device: Device

    def run_part(self, part: Part) -> None:
        from noisecomp.nnet.trainer.device import on_device

        on_device(self.device, self._fit)

    def _fit(self, device: Any) -> None:
        from noisecomp.nnet.trainer.fit import Fitter

        anchor = load_nnet(self.anchor) if self.anchor else None
        aligner = anchor or load_model(self.aligner)
        hmm = aligner.hmm
        examples = stored_examples(self.egs, self.with_held_out)
        fitter = Fitter(examples, hmm.tree.num_pdfs, device)
        print(f"training on {device}", flush=True)
        if anchor:
            fitter.stay_close_to(anchor)
        if self.start:
            fitter.load(self.start)
        elif not anchor:
            fitter.initialise()
        loss = fitter.train(self.schedule, self.begin, self.end)
        if not np.isfinite(loss):
            raise NoisecompError("training diverged; check the audio and the encoder")
        if self.end == self.schedule.steps:
            spec = aligner.features
            features = FeatureSpec(
                spec.options, front_end=spec.front_end, front_end_settings=spec.front_end_settings
            )
            about = about_network(read_header(self.egs / EGS_FILE))
            encoder = load_encoder(self.egs / ENCODER_HEADER)
            save_nnet(fitter.model(features, hmm, encoder), self.target, about)
        fitter.save(self.checkpoint, steps_done=self.end, loss=loss)
