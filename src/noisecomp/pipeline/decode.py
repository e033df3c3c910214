"""Decoding a data directory, with or without passes of adaptation."""

import contextlib
import dataclasses
import itertools
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from noisecomp.arrays import zeros
from noisecomp.decoder.confidence import CALIBRATION
from noisecomp.decoder.lattice import joined
from noisecomp.decoder.network import SearchOptions
from noisecomp.decoder.words import ctm_lines
from noisecomp.errors import NoisecompError
from noisecomp.graph.store import GRAPH_FILES, load_graph, model_of_graph
from noisecomp.io.archive import Table, write_archive
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import locked, remove, write_bytes, write_json, write_lines
from noisecomp.io.text import write_table
from noisecomp.jobs.runner import Part, Runner
from noisecomp.methods import System, method_name, split_system
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.speech_gmm import SPEECH_GMM_FILES
from noisecomp.model.stats import exactly_summable
from noisecomp.model.store import MODEL_FILES, TWIN, is_model, load_model
from noisecomp.noise.prior import PRIOR_FILES
from noisecomp.pipeline.align import merge_ctm
from noisecomp.pipeline.lattice_files import LATTICE_FILES, LatticeSet, write_lattices
from noisecomp.pipeline.score import score_directory
from noisecomp.pipeline.task import (
    Files,
    Task,
    audio_inputs,
    feature_inputs,
    merge_archives,
    merge_costs,
    merge_tables,
    noise_inputs,
    run_tasks,
    table_inputs,
)
from noisecomp.recognition.corpus import Corpus, system_for_data, uses_stored_features
from noisecomp.recognition.engine import (
    Decoded,
    Engine,
    model_for,
    trained_settings,
    trained_system,
)
from noisecomp.recognition.record import check_features_are_current
from noisecomp.recognition.results import Selection
from noisecomp.recognition.weights import search_options

_RESULTS: tuple[str, ...] = (
    "text",
    "ctm",
    "wer",
    "wer_0",
    "cost.json",
    "ali.scp",
    "noise_track.scp",
    "trans.scp",
)
ORACLE = "oracle"  # an empty file, which says that the method was given the true noise
_RESULTS += (ORACLE, "nbest", "sweep.txt", *LATTICE_FILES)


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

    @property
    def folder(self) -> Path:
        return self.target

    @cached_property
    def source(self) -> DataDir:
        data = DataDir(self.data)
        if self.per_utterance:
            data.forget_speakers()
        return data

    @cached_property
    def _stored(self) -> AcousticModel:
        return load_model(self.model)

    @cached_property
    def acoustic(self) -> AcousticModel:
        return model_for(self.model, self._stored, self.system)

    @cached_property
    def system(self) -> System:
        return system_for_data(self._stored, self.method, self.method_config, self.model, self.data)

    @cached_property
    def search(self) -> SearchOptions:
        rich = self.write_lattices or self.selection.nbest > 1
        return search_options(self.system, self.acoustic, self.model, self.weights, rich)

    def passes(self) -> list["Decode"]:
        """Pass 0 is unadapted. All but the last go in folders of their own."""
        last = self.system.adapted_passes
        if not last:
            return [self]
        folders = [self.target / f"pass{number}" for number in range(last)]
        transforms = [None] + [folder / "next_trans.scp" for folder in folders]
        adapting = dataclasses.replace(
            self, adapt=True, selection=Selection(), write_lattices=False
        )
        return [
            *(
                dataclasses.replace(adapting, target=folder, transforms=given)
                for folder, given in zip(folders, transforms, strict=False)
            ),
            dataclasses.replace(self, transforms=transforms[-1]),
        ]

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
        stored = uses_stored_features(self.source, self.system)
        if stored:
            check_features_are_current(self.source)
        data = (
            feature_inputs(self.source, bool(self.system.cms))
            if stored
            else audio_inputs(self.source)
        )
        return [
            *data,
            *(self.graph / name for name in GRAPH_FILES),
            *(self.model / name for name in (*MODEL_FILES, *SPEECH_GMM_FILES, *PRIOR_FILES)),
            *(self.model / TWIN / name for name in (*MODEL_FILES, *PRIOR_FILES)),
            *noise_inputs(self.source, self.system, self.noise_sample, self.noise_track),
            *table_inputs(self.transforms),
            CALIBRATION,
        ]

    def clear(self) -> None:
        remove(self.target, *_RESULTS, "next_trans.*", "ali.*.ark", "noise_track.*.ark")

    def run_part(self, part: Part) -> None:
        model, number = self.acoustic, part.number
        engine = Engine(model, load_graph(self.graph, model), self.system, self.search)
        corpus = Corpus(self.source, engine, self.model, self.noise_sample, self.noise_track)
        transforms = Table(self.transforms) if self.transforms else None
        ctm: list[str] = []
        nbest: list[str] = []
        lattices = write_lattices(self.target / f"lat.{number}.gz")
        text, frames_done, started = {}, 0, time.process_time()
        with (
            write_archive(self.target / f"ali.{number}.ark") as add_alignment,
            write_archive(self.target / f"noise_track.{number}.ark") as add_track,
            write_archive(self.target / f"stats.{number}.ark") as add_stats,
            lattices if self.write_lattices else contextlib.nullcontext() as add_lattice,
        ):

            def written(decoded: Decoded) -> Decoded:
                nonlocal frames_done
                for key, frames, found in decoded:
                    result = self.selection.result(engine.decoder, found.words, found.lattices)
                    text[key] = result.text
                    ctm.extend(ctm_lines(key, result.words))
                    for rank, (words, cost) in enumerate(result.nbest, 1):
                        nbest.append(f"{key} {rank} {cost:.2f} {words}".rstrip(" "))
                    if add_lattice:
                        add_lattice(key, joined(found.lattices))
                    frames_done += frames.length
                    add_alignment(key, model.tree.state[found.alignment])
                    if found.noise is not None:
                        add_track(key, found.noise)
                    elif self.system.compensation and not frames.length:
                        add_track(key, zeros(0, 0))
                    yield key, frames, found

            for speaker in self.speakers(part):
                adapted = engine.adapted(transforms[speaker] if transforms else None)
                sample = corpus.noise.sample(speaker)
                decoded = written(
                    engine.decode(speaker, corpus.of_speaker(speaker), sample, adapted, self.adapt)
                )
                if self.adapt:
                    add_stats(speaker, exactly_summable(engine.learn(decoded, adapted)))
                for _ in decoded:  # all that learning has not read
                    pass
        write_table(self.target / f"text.{number}", text)
        write_lines(self.target / f"ctm.{number}", ctm)
        if self.selection.nbest:
            write_lines(self.target / f"nbest.{number}", nbest)
        audio = frames_done * model.features.options.seconds_per_frame
        write_json(
            self.target / f"cost.{number}.json",
            {"cpu_seconds": time.process_time() - started, "audio_seconds": audio},
        )

    def merge(self, parts: int) -> Files:
        def pieces(pattern: str) -> list[Path]:
            return [self.target / pattern.format(number) for number in range(1, parts + 1)]

        outputs = merge_archives(self.target, "ali", parts)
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
        if self.system.is_oracle:
            write_lines(self.target / ORACLE, [])
        if self.selection.nbest:
            outputs.append(merge_ctm(pieces("nbest.{}"), self.target / "nbest"))
        if self.write_lattices:
            weights = self.search.lm_weight, self.search.word_penalty
            about = LatticeSet(parts, *weights, self.acoustic.features.options.seconds_per_frame)
            outputs += about.write(self.target, load_graph(self.graph, self.acoustic).words)
        return [*outputs, merge_tables(pieces("text.{}"), self.target / "text")]

    def _estimate(self, stats: Table) -> Files:
        method, speakers, shared = self.system.adaptation, self.source.speakers, None
        assert method
        estimate = method.implementation(self.acoustic, method.config).estimate
        if method.config.scope == "set":
            shared = estimate(sum(stats[speaker] for speaker in speakers), "")
        with write_archive(self.target / "next_trans.ark") as add:
            for speaker in speakers:
                add(speaker, estimate(stats[speaker], speaker) if shared is None else shared)
        return [self.target / "next_trans.ark", self.target / "next_trans.scp"]


def pass_folders(target: Path) -> list[Path]:
    """Where the passes of a finished decode are, in order."""
    folders = (target / f"pass{number}" for number in itertools.count())
    return [*itertools.takewhile(lambda folder: (folder / ".lock").exists(), folders), target]


def run_decodes(decodes: Sequence[Decode], runner: Runner, log: Path) -> int:
    """Run them in one launch for each pass, and return how many passes were out of date."""
    passes, done = [task.passes() for task in decodes], 0
    with contextlib.ExitStack() as locks:
        for task in decodes:
            locks.enter_context(locked(task.target))
            for folder in set(pass_folders(task.target)) - {step.target for step in task.passes()}:
                shutil.rmtree(folder)  # of an earlier run that made more passes
        for number in range(max(map(len, passes))):
            name = log.with_name(f"{log.name}_pass{number}") if number else log
            done += run_tasks(
                [steps[number] for steps in passes if number < len(steps)], runner, name
            )
    return done


def decode_adapted(
    adaptation: str,
    graph: Path,
    data: Path,
    target: Path,
    *,
    iterations: int | None = None,
    method: str = "",
    method_config: Path | None = None,
    model: Path | None = None,
    min_confidence: float = 0,
    nbest: int = 0,
    write_lattices: bool = False,
    skip_scoring: bool,
    nj: int,
    **options: Any,
) -> None:
    """Decode with `method`, which ends in this adaptation whether it names it or not."""
    model = model or _model_dir(graph, target)
    chain = split_system(method) if method else [*trained_settings(load_model(model).features)]
    if adaptation not in (method_name(part) for part in chain[-1:]):
        chain.append(adaptation)
    chain[-1] += "" if iterations is None else f":iterations={iterations}"
    decode(
        graph,
        data,
        target,
        method="+".join(chain),
        method_config=method_config,
        model=model,
        min_confidence=min_confidence,
        nbest=nbest,
        write_lattices=write_lattices,
        skip_scoring=skip_scoring,
        nj=nj,
        **options,
    )


def _model_dir(graph: Path, target: Path) -> Path:
    """Kaldi's rule first: the model is where the decode directory is."""
    beside = is_model(target.parent) or (target.parent / "final.mdl").exists()
    return target.parent if beside else model_of_graph(graph)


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
    per_utterance: bool = False,
    min_confidence: float = 0,
    nbest: int = 0,
    write_lattices: bool = False,
    skip_scoring: bool,
    nj: int,
    cmd: str,
    **weights: str,
) -> None:
    model = model or _model_dir(graph, target)
    method = method or trained_system(load_model(model))
    task = Decode(
        data, graph, model, target, method, method_config, noise_sample, noise_track, weights
    )
    task = dataclasses.replace(
        task,
        per_utterance=per_utterance,
        selection=Selection(min_confidence, nbest),
        write_lattices=write_lattices,
    )
    load_graph(graph, task.acoustic)  # fail here, and not in every job
    with Runner(nj, cmd) as runner:
        run_decodes([task], runner, target / "log" / "decode")
    if task.source.has("text") and not skip_scoring:
        passes = task.passes()
        for number, step in enumerate(passes):
            label = f" pass {number}" if len(passes) > 1 else ""
            print(score_directory(data, step.target).wer_line() + label)
