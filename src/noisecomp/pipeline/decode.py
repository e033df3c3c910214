"""Decoding a data directory, a pass at a time or a speaker at a time."""

import contextlib
import dataclasses
import functools
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from noisecomp.decoder.search_graph import SearchOptions
from noisecomp.errors import NoisecompError
from noisecomp.gmm.stats import exactly_summable
from noisecomp.graph.store import GRAPH_FILES, load_graph, words_of_graph
from noisecomp.io.archive import Table, write_archive
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove, write_bytes, write_lines
from noisecomp.io.outputs import JOB_NUMBERS, FolderKind, archive_patterns
from noisecomp.jobs.runner import Part
from noisecomp.pipeline.align import merge_ctm
from noisecomp.pipeline.lattice_files import LATTICE_FILES, LatticeSet
from noisecomp.pipeline.pass_output import PassOutput, pass_output
from noisecomp.pipeline.score import clear_scores
from noisecomp.pipeline.task import (
    Files,
    Task,
    audio_inputs,
    feature_inputs,
    merge_archives,
    merge_costs,
    merge_tables,
    merge_tracks,
    noise_inputs,
    table_inputs,
)
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.corpus import uses_stored_features
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.freshness import check_features_are_current
from noisecomp.recognition.methods import System
from noisecomp.recognition.model_dir import ModelDir, model_files
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.rehearing import Rehearing
from noisecomp.recognition.results import Selection
from noisecomp.recognition.session import Decoded
from noisecomp.recognition.systems import acoustics_for
from noisecomp.recognition.weights import search_options

ORACLE = "oracle"  # an empty file, which says that the method was given the true noise
THRESHOLD = "default_min_confidence"  # at which `recognize` would reject these words
DECODE = FolderKind(
    "decode",
    (
        *("text", "ctm", "nbest", "cost.json", ORACLE, THRESHOLD, *LATTICE_FILES),
        *(f"{name}.{job}" for name in ("text", "ctm", "nbest") for job in JOB_NUMBERS),
        *("cost.[0-9]*.json", "next_trans.ark"),
        *archive_patterns("ali", "noise_track", "stats", "trans", "next_trans"),
    ),
    (".done.decode", "lattices.json", THRESHOLD),
)


def clear_decode(folder: Path) -> None:
    remove(folder, *DECODE.patterns)
    clear_scores(folder)


@dataclass(frozen=True)
class Decode(Task):
    """One pass. With adaptation it reads the last pass's transforms and writes the next ones."""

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
    per_utterance: bool = False
    selection: Selection = field(default_factory=Selection)
    write_lattices: bool = False
    is_adapted: bool = False  # by `transforms`, which the user gave
    is_trial: bool = False  # of some weights, so that a poor result is no news
    every_pass: bool = False  # of `passes`, for one speaker after another

    @cached_property
    def source(self) -> DataDir:
        data = DataDir(self.data)
        if self.per_utterance:
            data.forget_speakers()
        return data

    @cached_property
    def acoustics(self) -> Acoustics:
        models, config = ModelDir(self.model), self.method_config
        return acoustics_for(
            models, self.method, config, data=self.data, is_adapted=self.is_adapted
        )

    @property
    def system(self) -> System:
        return self.acoustics.system

    @cached_property
    def search(self) -> SearchOptions:
        rich = self.write_lattices or self.selection.nbest > 1
        return search_options(self.acoustics, self.weights, rich)

    def passes(self) -> list["Decode"]:
        """Pass 0 has no transforms. All but the last go in folders of their own."""
        last = self.system.adapted_passes
        if not last:
            return [self]
        alone = dataclasses.replace(self, every_pass=False)
        folders = [self.target / f"pass{number}" for number in range(last)]
        transforms = [None] + [folder / "next_trans.scp" for folder in folders]
        adapting = dataclasses.replace(
            alone, adapt=True, selection=Selection(), write_lattices=False
        )
        return [
            *(
                dataclasses.replace(adapting, target=folder, transforms=given)
                for folder, given in zip(folders, transforms, strict=False)
            ),
            dataclasses.replace(alone, transforms=transforms[-1]),
        ]

    def launches(self) -> list["Decode"]:
        """One for each pass if the speakers share a transform, and otherwise one for all."""
        method = self.system.adaptation
        if method and self.system.adapted_passes and method.config.scope != "set":
            return [dataclasses.replace(self, every_pass=True)]
        return self.passes()

    def _own_passes(self) -> list["Decode"]:
        steps = self.passes() if self.every_pass else [self]
        for step in steps:  # so that the model and the tables are loaded once
            vars(step).update(acoustics=self.acoustics, source=self.source)
        return steps

    def settings(self) -> Any:
        return [super().settings(), self.system.settings, dataclasses.asdict(self.search)]

    def inputs(self) -> Files:
        if self.target.resolve() == self.data.resolve() or (self.target / "wav.scp").exists():
            raise NoisecompError(
                f"{self.target} is a data directory, whose text would be overwritten; give another"
            )
        if (self.write_lattices or self.selection != Selection()) and not self.search.lattice_beam:
            raise NoisecompError(
                "lattices, --nbest and --min-confidence need a --lattice-beam above 0"
            )
        if uses_stored_features(self.source, self.system):
            check_features_are_current(self.source)
            data = feature_inputs(self.source, bool(self.system.cms))
        else:
            data = audio_inputs(self.source)
        return [
            *data,
            *(self.graph / name for name in GRAPH_FILES),
            *model_files(self.model),
            *noise_inputs(self.source, self.system, self.noise_sample, self.noise_track),
            *table_inputs(self.transforms),
            self.acoustics.calibration_file,
        ]

    def outputs(self) -> list[FolderKind]:
        return [DECODE]

    def clear(self) -> None:
        for step in self._own_passes():
            clear_decode(step.target)

    def run_part(self, part: Part) -> None:
        acoustics, steps = self.acoustics, self._own_passes()
        engine = Engine(acoustics, load_graph(self.graph, acoustics.hmm), self.search)
        noise = NoiseInputs(self.source, acoustics.options, self.noise_sample, self.noise_track)
        corpus = acoustics.corpus(self.source, noise)
        transforms = Table(self.transforms) if self.transforms else None
        with contextlib.ExitStack() as stack:
            outputs = [stack.enter_context(step._output(part)) for step in steps]
            for speaker in self.speakers(part):
                transform = transforms[speaker] if transforms else None
                sample = noise.sample(speaker)
                heard = Rehearing(functools.partial(corpus, speaker), len(steps))
                for step, output in zip(steps, outputs, strict=True):
                    with output.timed():
                        decoded = engine.decode(speaker, heard, sample, transform, step.adapt)
                        decoded = step._written(decoded, engine, output)
                        if step.adapt:
                            stats = exactly_summable(acoustics.statistics(decoded, transform))
                            output.add_stats(speaker, stats)
                        for _ in decoded:  # all that learning has not read
                            pass
                        if step is not steps[-1]:
                            transform = acoustics.adaptation.estimate(stats, speaker)

    def _output(self, part: Part) -> contextlib.AbstractContextManager[PassOutput]:
        has_track = bool(self.system.compensation)
        wanted = has_track, self.write_lattices, bool(self.selection.nbest)
        return pass_output(self.target, part.number, self.acoustics.hmm, *wanted)

    def _written(self, decoded: Decoded, engine: Engine, output: PassOutput) -> Decoded:
        for key, found in decoded:
            if self.is_trial or self.adapt:
                result = self.selection.result(engine.decoder, found.words, found.lattices)
            else:
                result = engine.result(f"'{key}'", found, self.selection)
            output.add(key, found, result)
            yield key, found

    def merge(self, parts: int) -> Files:
        return [file for step in self._own_passes() for file in step._merge_pass(parts)]

    def _merge_pass(self, parts: int) -> Files:
        def pieces(pattern: str) -> list[Path]:
            return [self.target / pattern.format(number) for number in range(1, parts + 1)]

        outputs = merge_archives(self.target, "ali", parts)
        outputs += merge_tracks(self.target, parts)
        if self.adapt:
            stats = merge_tables(pieces("stats.{}.scp"), self.target / "stats.scp")
            outputs += self._estimate(Table(stats))
        if self.transforms:
            write_bytes(self.target / "trans.scp", self.transforms.read_bytes())
        remove(self.target, *archive_patterns("stats"))
        outputs.append(merge_costs(pieces("cost.{}.json"), self.target / "cost.json"))
        outputs.append(merge_ctm(pieces("ctm.{}"), self.target / "ctm"))
        write_lines(self.target / THRESHOLD, [f"{self.acoustics.min_confidence:g}"])
        if self.system.is_oracle:
            write_lines(self.target / ORACLE, [])
        if self.selection.nbest:
            outputs.append(merge_ctm(pieces("nbest.{}"), self.target / "nbest"))
        if self.write_lattices:
            weights = self.search.lm_weight, self.search.word_penalty
            about = LatticeSet(parts, *weights, self.acoustics.hmm.seconds_per_frame)
            outputs += about.write(self.target, words_of_graph(self.graph))
        return [*outputs, merge_tables(pieces("text.{}"), self.target / "text")]

    def _estimate(self, stats: Table) -> Files:
        method, speakers, shared = self.system.adaptation, self.source.speakers, None
        assert method
        estimate = self.acoustics.adaptation.estimate
        if method.config.scope == "set":
            shared = estimate(sum(stats[speaker] for speaker in speakers), "")
        with write_archive(self.target / "next_trans.ark") as add:
            for speaker in speakers:
                add(speaker, estimate(stats[speaker], speaker) if shared is None else shared)
        return [self.target / "next_trans.ark", self.target / "next_trans.scp"]
