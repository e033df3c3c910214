"""Training an acoustic model from a flat start."""

import dataclasses
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from noisecomp.decoder.aligner import Aligner
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.features.frames import FeatureSpec, Frames
from noisecomp.graph.hmm import Graph
from noisecomp.graph.lang import LANG_FILES, Lang, load_lang
from noisecomp.graph.transcript import even_alignment, transcript_graph
from noisecomp.io.config import fill
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import locked, read_arrays, remove, write_arrays, write_bytes, write_lines
from noisecomp.jobs.progress import progress_bar
from noisecomp.jobs.runner import LOCAL, Part, Runner
from noisecomp.methods import System, parse_system
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.estimate import TrainOptions, flat_model, reestimate, split_mixtures
from noisecomp.model.speech_gmm import SPEECH_GMM_FILES
from noisecomp.model.stats import Accumulator, Stats
from noisecomp.model.store import MODEL_FILES, load_model, save_model
from noisecomp.pipeline.align import known_transcripts
from noisecomp.pipeline.features import stored_options
from noisecomp.pipeline.stamp import Stamp
from noisecomp.pipeline.task import Task, feature_inputs
from noisecomp.recognition.sources import Observations, StoredStatics, read_feature_record

_SUMS = ("moments", "entries", "loglike")
_MOST_KEPT_VALUES = 50_000_000  # 200 MB
Example = tuple[str, list[str], Graph, Frames]


@dataclass
class _Kept:
    """What a lasting worker keeps between iterations, to spare reading and graph building."""

    run: str = ""
    speakers: dict[str, list[Example]] = field(default_factory=dict)
    values: int = 0


_kept = _Kept()


@dataclass(frozen=True)
class Accumulate(Task):
    """One iteration's E step, with the model in `work`."""

    name = "accumulate"
    data: Path
    lang: Path
    work: Path
    flat_start: bool
    run: str  # names this training, so that what a worker kept from another is not used

    @property
    def folder(self) -> Path:
        return self.work

    def run_part(self, part: Part) -> None:
        model, lang = load_model(self.work), load_lang(self.lang)
        aligner, accumulator, unaligned = Aligner(model), Accumulator(model), []
        total = accumulator.empty()
        for speaker in self.speakers(part):
            stats = accumulator.empty()
            for key, words, graph, frames in self._examples(speaker, lang):
                if self.flat_start:
                    states = even_alignment(lang, words, frames.logmel.mean(axis=1))
                else:
                    aligned = aligner.align(graph, frames.features, timed=False)
                    states = aligned[0] if aligned else None
                if states is None:
                    unaligned.append(key)
                else:
                    accumulator.add(stats, frames.features, frames.logmel, states)
            total.add(stats)
        write_arrays(
            self.work / f"stats.{part.number}.npz",
            vars(total) | {"unaligned": np.array(unaligned, str)},
        )

    @cached_property
    def _inputs(self) -> tuple[dict[str, list[str]], Observations]:
        spec = load_model(self.work).features
        observations = Observations(self.source, spec, StoredStatics(self.source, spec.options))
        return known_transcripts(self.source, load_lang(self.lang)), observations

    def _examples(self, speaker: str, lang: Lang) -> Iterator[Example]:
        if _kept.run != self.run:
            _kept.run, _kept.speakers, _kept.values = self.run, {}, 0
        if speaker in _kept.speakers:
            yield from _kept.speakers[speaker]
            return
        (text, observations), examples = self._inputs, []
        for key, frames in observations.of_speaker(speaker):
            yield (example := (key, text[key], transcript_graph(lang, text[key]), frames))
            _kept.values += frames.features.size + frames.logmel.size
            if _kept.values < _MOST_KEPT_VALUES:
                examples.append(example)
        if _kept.values < _MOST_KEPT_VALUES:
            _kept.speakers[speaker] = examples

    def total(self, parts: int) -> tuple[Stats, list[str]]:
        """The statistics summed over the jobs, and the utterances that are not in them."""
        pieces = [
            read_arrays(self.work / f"stats.{n}.npz", (*_SUMS, "unaligned"))
            for n in range(1, parts + 1)
        ]
        stats = Stats(*(np.sum([piece[name] for piece in pieces], axis=0) for name in _SUMS))
        return stats, sorted(key for piece in pieces for key in piece["unaligned"].tolist())


def feature_spec(
    data: DataDir, system: System, delta_order: int, mfcc_config: Path | None
) -> FeatureSpec:
    options, record = stored_options(data, mfcc_config), read_feature_record(data.path)
    front_end, settings = (record.front_end, record.front_end_settings) if record else ("", {})
    if system.front_end and system.front_end.name != front_end:
        raise NoisecompError(
            f"{data.path} has not been through {system.front_end.name}; "
            "run steps/compensate_feats.sh "
            "on it first, or use `noisecomp train`"
        )
    static_c0 = bool(
        system.compensation or options.kind != "mfcc" or settings.get("static_c0", True)
    )
    return FeatureSpec(
        options,
        delta_order,
        static_c0,
        system.cms.config if system.cms else None,
        front_end,
        settings,
    )


def train_model(
    data: DataDir,
    lang_dir: Path,
    folder: Path,
    spec: FeatureSpec,
    options: TrainOptions,
    runner: Runner,
) -> None:
    lang, record = load_lang(lang_dir), read_feature_record(data.path)
    known_transcripts(data, lang)  # an unknown word should fail here, not in every job
    gmm_dir = record.front_end_model if record else None
    gmm = [gmm_dir / name for name in SPEECH_GMM_FILES if gmm_dir and (gmm_dir / name).exists()]
    inputs = [*feature_inputs(data, cmvn=bool(spec.cms)), data.path / "text", *gmm]
    inputs += [lang_dir / name for name in LANG_FILES]
    with locked(folder):
        stamp = Stamp(
            folder, "train", [dataclasses.asdict(spec), dataclasses.asdict(options)], inputs
        )
        if stamp.holds():
            print(f"{folder} is up to date")
            return
        remove(folder, stamp.path.name, *MODEL_FILES)
        model = _iterate(flat_model(spec, lang.topology), data, lang_dir, folder, options, runner)
        for path in gmm:
            write_bytes(folder / path.name, path.read_bytes())
        write_lines(folder / f"{spec.options.kind}.conf", spec.options.lines())
        save_model(model, folder)
        stamp.seal(folder / name for name in (*MODEL_FILES, *(path.name for path in gmm)))


def _iterate(
    model: AcousticModel,
    data: DataDir,
    lang_dir: Path,
    folder: Path,
    options: TrainOptions,
    runner: Runner,
) -> AcousticModel:
    work, jobs, history = folder / ".work", min(runner.nj, len(data.speakers)), []
    run = uuid.uuid4().hex
    with progress_bar(f"train {folder.name}", options.num_iters) as show:
        for iteration in range(options.num_iters):
            save_model(model, work)
            task = Accumulate(data.path, lang_dir, work, flat_start=iteration == 0, run=run)
            runner.run([task], jobs, folder / "log" / "accumulate")
            stats, unaligned = task.total(jobs)
            frames = stats.moments[..., 0].sum()
            if frames < 1:
                raise NoisecompError(
                    f"every utterance of {data.path} is too short for its transcript; check the "
                    "audio, or use fewer states (each takes at least one frame)"
                )
            gaussians = np.count_nonzero(model.weights)
            history.append(
                f"{gaussians} Gaussians, log-likelihood {stats.loglike[0] / frames:.3f} a frame"
            )
            model = reestimate(model, stats, options.variance_floor)
            if iteration < options.num_iters - 1:
                model = split_mixtures(model, options, options.growth(iteration + 1))
            show(history.__len__)
    shutil.rmtree(work)
    write_lines(
        folder / "log" / "iterations.txt", (f"{n}: {line}" for n, line in enumerate(history))
    )
    write_lines(folder / "unaligned.txt", unaligned)
    if unaligned:
        notice(
            f"too short for their transcripts, so not trained on ({folder / 'unaligned.txt'}): "
            f"{some_of(unaligned)}"
        )
    seen = model.occupancy[model.topology.first_state[:-1]] > 0
    if unseen := [unit for unit, used in zip(model.topology.units, seen, strict=True) if not used]:
        notice(f"these units have no training data, and model speech in general: {some_of(unseen)}")
    print(f"{folder}: {history[-1]}")
    return model


def train_mono(
    data: Path,
    lang: Path,
    model: Path,
    *,
    method: str = "none",
    method_config: Path | None = None,
    mfcc_config: Path | None = None,
    nj: int = 1,
    cmd: str = LOCAL,
    **schedule: str,
) -> None:
    directory, options = DataDir(data), fill(TrainOptions, schedule, "train_mono")
    spec = feature_spec(
        directory, parse_system(method, method_config), options.delta_order, mfcc_config
    )
    with Runner(nj, cmd) as runner:
        train_model(directory, lang, model, spec, options, runner)
