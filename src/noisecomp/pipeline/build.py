"""`noisecomp train`: from audio and text to a model directory that is ready to recognise."""

import shutil
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.features.options import read_feature_options
from noisecomp.graph.lang import (
    Lang,
    LangOptions,
    make_lang,
    read_dict_dir,
    read_lexicon,
    whole_word_lexicon,
)
from noisecomp.io.config import fill
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import locked
from noisecomp.jobs.runner import LOCAL, Runner
from noisecomp.methods import parse_system
from noisecomp.model.estimate import TrainOptions
from noisecomp.pipeline.align import known_transcripts
from noisecomp.pipeline.features import CompensateFeatures, MakeFeatures, default_options
from noisecomp.pipeline.lang import make_graph, write_lang
from noisecomp.pipeline.speech_gmm import TrainSpeechGmm
from noisecomp.pipeline.tables import read_tables, write_tables
from noisecomp.pipeline.task import run_tasks
from noisecomp.pipeline.train import feature_spec, train_model

_WORD_STATES, _PHONE_STATES = 10, 3


def train(
    data: Path,
    model: Path,
    *,
    method: str = "none",
    method_config: Path | None = None,
    lexicon: Path | None = None,
    lm: Path | None = None,
    oov: str = "",
    mfcc_config: Path | None = None,
    num_states: int | None = None,
    num_gauss: int | None = None,
    num_iters: int | None = None,
    delta_order: int | None = None,
    nj: int = 1,
    cmd: str = LOCAL,
) -> None:
    source, system = DataDir(data), parse_system(method, method_config)
    if not source.has_audio:
        raise NoisecompError(
            f"{data} has no wav.scp; add it, or train on features with steps/train_mono.sh"
        )
    lang = _lang(source, lexicon, oov, num_states)
    known_transcripts(source, lang)
    if delta_order is None:
        delta_order = 1 if lang.topology.whole_word else 2
    given = {"num_gauss": num_gauss, "num_iters": num_iters, "delta_order": delta_order}
    schedule = fill(TrainOptions, {name: v for name, v in given.items() if v is not None}, "train")
    options = read_feature_options(mfcc_config) if mfcc_config else default_options(source)
    with locked(model), Runner(nj, cmd) as runner:
        write_lang(lang, model / "lang", lm)
        # The user's directory is only read; features go to scratch space inside the model's.
        scratch, log = model / ".scratch", model / "log" / "features"
        tables = {
            n: t
            for n, t in read_tables(source).items()
            if n in ("wav.scp", "segments", "text", "utt2spk")
        }
        write_tables(tables, scratch / "audio")
        task = MakeFeatures(scratch / "audio", options, scratch / "archives")
        if front_end := system.front_end:
            gmm = None
            if gaussians := getattr(front_end.config, "gaussians", 0):
                gmm = scratch / "gmm"
                run_tasks(
                    [TrainSpeechGmm(task.data, gmm, options, gaussians)],
                    runner,
                    log.with_name("speech_gmm"),
                )
            task = CompensateFeatures(
                task.data,
                options,
                task.archives,
                scratch / "enhanced",
                front_end.text,
                method_config,
                gmm,
            )
        run_tasks([task], runner, log)
        features = DataDir(task.folder)
        spec = feature_spec(features, system, schedule.delta_order, None)
        train_model(features, model / "lang", model, spec, schedule, runner)
        make_graph(model / "lang", model, model / "graph")
        shutil.rmtree(scratch)


def _lang(data: DataDir, lexicon: Path | None, oov: str, states: int | None) -> Lang:
    default = _PHONE_STATES if lexicon else _WORD_STATES
    options = fill(
        LangOptions, {"num_nonsil_states": default if states is None else states}, "--num-states"
    )
    if lexicon and lexicon.is_dir():
        return read_dict_dir(lexicon, oov, options)
    if lexicon:
        return make_lang(read_lexicon(lexicon, lexicon.name == "lexiconp.txt"), options, oov)
    words = {word for words in data.text.values() for word in words}
    if not words:
        raise NoisecompError(f"{data.path / 'text'} has no words; add the transcripts")
    return make_lang(whole_word_lexicon(words), options, oov)
