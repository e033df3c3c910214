"""Decoding a data directory, with or without passes of MLLR."""

import contextlib
import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from noisecomp.arrays import zeros
from noisecomp.decoder.decoder import SearchOptions, ctm_lines
from noisecomp.errors import NoisecompError
from noisecomp.graph.store import GRAPH_FILES, load_graph, model_of_graph
from noisecomp.io.archive import Table, write_archive
from noisecomp.io.files import locked, remove, write_bytes, write_json, write_lines
from noisecomp.io.text import write_table
from noisecomp.jobs.runner import LOCAL, Part, Runner
from noisecomp.methods import System
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.mllr import Mllr, mean_stats
from noisecomp.model.speech_gmm import SPEECH_GMM_FILES
from noisecomp.model.stats import Accumulator, exactly_summable
from noisecomp.model.store import MODEL_FILES, is_model, load_model
from noisecomp.pipeline.align import merge_ctm
from noisecomp.pipeline.score import score_directory
from noisecomp.pipeline.task import (
    Files,
    Task,
    audio_inputs,
    feature_inputs,
    merge_costs,
    merge_tables,
    noise_inputs,
    run_tasks,
    table_inputs,
)
from noisecomp.recognition.corpus import Corpus, system_for_data, uses_stored_features
from noisecomp.recognition.engine import Engine, search_options, trained_system

_RESULTS = ("text", "ctm", "wer", "cost.json", "ali.scp", "noise_track.scp", "trans.scp")


@dataclass(frozen=True)
class Decode(Task):
    """One pass. With MLLR it reads the last pass's transforms and writes the next ones."""

    name = "decode"
    data: Path
    graph: Path
    model: Path
    target: Path
    method: str
    method_config: Path | None = None
    noise_sample: Path | None = None
    noise_track: Path | None = None
    weights: dict[str, Any] = field(default_factory=dict)  # in place of the tuned ones
    transforms: Path | None = None
    adapt: bool = False

    @property
    def folder(self) -> Path:
        return self.target

    @cached_property
    def acoustic(self) -> AcousticModel:
        return load_model(self.model)

    @cached_property
    def system(self) -> System:
        return system_for_data(
            self.acoustic.features, self.method, self.method_config, self.model, self.data
        )

    @cached_property
    def search(self) -> SearchOptions:
        return search_options(self.system, self.acoustic.topology.whole_word, self.weights)

    def passes(self) -> list["Decode"]:
        """Pass 0 is unadapted. All but the last go in folders of their own."""
        last = self.system.mllr.config.iterations if self.system.mllr else 0
        if not last:
            return [self]
        folders = [self.target / f"pass{number}" for number in range(last)] + [self.target]
        transforms = [None] + [folder / "next_trans.scp" for folder in folders[:-1]]
        return [
            dataclasses.replace(self, target=folder, transforms=given, adapt=folder != self.target)
            for folder, given in zip(folders, transforms, strict=True)
        ]

    def settings(self) -> Any:
        return [super().settings(), self.system.settings, dataclasses.asdict(self.search)]

    def inputs(self) -> Files:
        if self.target.resolve() == self.data.resolve() or (self.target / "wav.scp").exists():
            raise NoisecompError(
                f"{self.target} is a data directory, whose text would be overwritten; give another"
            )
        stored = uses_stored_features(self.source, self.system)
        data = (
            feature_inputs(self.source, bool(self.system.cms))
            if stored
            else audio_inputs(self.source)
        )
        return [
            *data,
            *(self.graph / name for name in GRAPH_FILES),
            *(self.model / name for name in (*MODEL_FILES, *SPEECH_GMM_FILES)),
            *noise_inputs(self.source, self.system, self.noise_sample, self.noise_track),
            *table_inputs(self.transforms),
        ]

    def clear(self) -> None:
        remove(self.target, *_RESULTS, "next_trans.*", "ali.*.ark", "noise_track.*.ark")

    def run_part(self, part: Part) -> None:
        model, number = self.acoustic, part.number
        engine = Engine(model, load_graph(self.graph, model.topology), self.system, self.search)
        corpus = Corpus(self.source, engine, self.model, self.noise_sample, self.noise_track)
        transforms = Table(self.transforms) if self.transforms else None
        ctm: list[str] = []
        text, frames_done, started = {}, 0, time.process_time()
        with (
            write_archive(self.target / f"ali.{number}.ark") as add_alignment,
            write_archive(self.target / f"noise_track.{number}.ark") as add_track,
            write_archive(self.target / f"stats.{number}.ark") as add_stats,
        ):
            for speaker in self.speakers(part):
                adapted = self._mllr.adapt(transforms[speaker]) if transforms else model
                session = engine.session(speaker, corpus.noise.sample(speaker), adapted)
                if self.adapt:
                    accumulator = Accumulator(adapted)
                    stats = accumulator.empty()
                for key, frames in corpus.of_speaker(speaker):
                    hypothesis = session.decode(frames)
                    text[key] = " ".join(word.text for word in hypothesis.words)
                    ctm += ctm_lines(key, hypothesis.words)
                    frames_done += frames.length
                    add_alignment(key, hypothesis.alignment)
                    if self.system.compensation and (
                        hypothesis.noise is not None or not frames.length
                    ):
                        add_track(
                            key, zeros(0, 0) if hypothesis.noise is None else hypothesis.noise
                        )
                    if self.adapt:
                        accumulator.add(stats, frames.features, frames.logmel, hypothesis.alignment)
                if self.adapt:
                    add_stats(speaker, exactly_summable(mean_stats(stats, model.features.dim)))
        write_table(self.target / f"text.{number}", text)
        write_lines(self.target / f"ctm.{number}", ctm)
        audio = frames_done * model.features.options.seconds_per_frame
        write_json(
            self.target / f"cost.{number}.json",
            {"cpu_seconds": time.process_time() - started, "audio_seconds": audio},
        )

    @cached_property
    def _mllr(self) -> Mllr:
        assert self.system.mllr
        return Mllr(self.acoustic, self.system.mllr.config)

    def merge(self, parts: int) -> Files:
        def pieces(pattern: str) -> list[Path]:
            return [self.target / pattern.format(number) for number in range(1, parts + 1)]

        outputs: Files = [
            *pieces("ali.{}.ark"),
            merge_tables(pieces("ali.{}.scp"), self.target / "ali.scp"),
        ]
        track = merge_tables(pieces("noise_track.{}.scp"), self.target / "noise_track.scp")
        if track.stat().st_size:
            outputs += [track, *pieces("noise_track.{}.ark")]
        else:
            remove(self.target, "noise_track.*")
        if self.adapt:
            outputs += self._estimate(
                Table(merge_tables(pieces("stats.{}.scp"), self.target / "stats.scp"))
            )
        if self.transforms:
            write_bytes(self.target / "trans.scp", self.transforms.read_bytes())
        remove(self.target, "stats.*")
        outputs.append(merge_costs(pieces("cost.{}.json"), self.target / "cost.json"))
        outputs.append(merge_ctm(pieces("ctm.{}"), self.target / "ctm"))
        return [*outputs, merge_tables(pieces("text.{}"), self.target / "text")]

    def _estimate(self, stats: Table) -> Files:
        assert self.system.mllr
        speakers, shared = self.source.speakers, None
        if self.system.mllr.config.scope == "set":
            shared = self._mllr.estimate(sum(stats[speaker] for speaker in speakers))  # type: ignore[arg-type]
        with write_archive(self.target / "next_trans.ark") as add:
            for speaker in speakers:
                add(speaker, self._mllr.estimate(stats[speaker]) if shared is None else shared)
        return [self.target / "next_trans.ark", self.target / "next_trans.scp"]


def run_decodes(decodes: Sequence[Decode], runner: Runner, log: Path) -> int:
    """Run them in one launch for each pass, and return how many passes were out of date."""
    passes, done = [task.passes() for task in decodes], 0
    with contextlib.ExitStack() as locks:
        for task in decodes:
            locks.enter_context(locked(task.target))
        for number in range(max(map(len, passes))):
            name = log.with_name(f"{log.name}_pass{number}") if number else log
            done += run_tasks(
                [steps[number] for steps in passes if number < len(steps)], runner, name
            )
    return done


def decode_mllr(
    graph: Path,
    data: Path,
    target: Path,
    *,
    iterations: int | None = None,
    model: Path | None = None,
    method_config: Path | None = None,
    nj: int = 1,
    **options: Any,
) -> None:
    mllr = "mllr" if iterations is None else f"mllr:iterations={iterations}"
    decode(
        graph, data, target, mllr=mllr, model=model, method_config=method_config, nj=nj, **options
    )


def decode(
    graph: Path,
    data: Path,
    target: Path,
    *,
    method: str = "",
    method_config: Path | None = None,
    model: Path | None = None,
    noise_sample: Path | None = None,
    noise_track: Path | None = None,
    mllr: str = "",
    nj: int = 1,
    cmd: str = LOCAL,
    **weights: str,
) -> None:
    if model is None:  # Kaldi's rule first: the model is where the decode directory is
        beside = is_model(target.parent) or (target.parent / "final.mdl").exists()
        model = target.parent if beside else model_of_graph(graph)
    method = method or trained_system(load_model(model).features)
    if mllr:
        method += (
            mllr.removeprefix("mllr") if method.split("+")[-1].startswith("mllr") else f"+{mllr}"
        )
    task = Decode(
        data, graph, model, target, method, method_config, noise_sample, noise_track, weights
    )
    load_graph(graph, task.acoustic.topology)  # fail here, and not in every job
    with Runner(nj, cmd) as runner:
        run_decodes([task], runner, target / "log" / "decode")
    if task.source.has("text"):
        passes = task.passes()
        for number, step in enumerate(passes):
            label = f" pass {number}" if len(passes) > 1 else ""
            print(score_directory(data, step.target).wer_line() + label)
