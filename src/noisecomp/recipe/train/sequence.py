"""The steps from audio and text to a recogniser. They work in the model's .scratch directory."""

from dataclasses import replace
from pathlib import Path

from noisecomp.errors import notice
from noisecomp.io.text import read_table
from noisecomp.jobs.launchers import LOCAL
from noisecomp.recipe.calls import Steps
from noisecomp.recipe.train.gaussians import Gaussians
from noisecomp.recipe.train.network import realign, train_network
from noisecomp.recipe.train.published import adapted_if_better
from noisecomp.recipe.train.request import TrainRequest
from noisecomp.recipe.train.speech import (
    cut_long_recordings,
    make_features,
    through_front_end,
)
from noisecomp.recipe.train.tuning import Split, hold_out, introduced, reject_unmeasured, tune
from noisecomp.recipe.train.words import prepare_words
from noisecomp.recipe.workspace import workspace
from noisecomp.steps.find_bad_utts import BAD_UTTERANCES
from noisecomp.steps.segment_long import LEFT_OUT


def train_recogniser(request: TrainRequest) -> list[str]:
    """Return sentences on its errors, if any were measured. A run that is killed goes on."""
    inputs = request.checked_inputs()
    settings = replace(request, nj=1, cmd=LOCAL, device="auto")
    with workspace(request.model, inputs, settings, request.text_files, request) as (steps, work):
        return _run_steps(steps, request, work)


def _run_steps(steps: Steps, request: TrainRequest, work: Path) -> list[str]:
    print("== Making the lang directory and the features", flush=True)
    data = work / "data"
    if not request.mfcc_config:
        steps.call("utils/choose_mfcc_config.sh", request.data, work / "mfcc.conf")
        request = replace(request, mfcc_config=work / "mfcc.conf")
    words = prepare_words(steps, request, data, work)
    lang_test = words.lang_test(data, work / "lang_test")
    make_features(words, data)
    utterances = cut_long_recordings(words, data, work)
    speech = through_front_end(words, utterances, work)

    gaussians = Gaussians(words, speech, work)
    split = hold_out(words, speech, work)
    # Beside a network, Gaussians of phones are not worth the time that tuning them takes.
    tunes_gaussians = bool(split) and (words.has_whole_words or not request.has_network)
    first_speech = split.training if split and tunes_gaussians else speech
    first_model = gaussians.train_first(first_speech)

    steps.call("steps/find_bad_utts.sh", speech.features, words.lang, first_model, work / "bad")
    bad = work / "bad" / BAD_UTTERANCES
    speech = speech.without(steps, bad)
    split = split and Split(*(part.without(steps, bad) for part in split))
    cleaned = split.training if split and tunes_gaussians else speech
    model = gaussians.train_rest(cleaned, first_model, has_lost_utterances=cleaned != first_speech)

    print("== Building the graph", flush=True)
    # A language model that had seen the held-out transcripts would get far too much weight.
    graph = tuning_graph = _make_graph(steps, lang_test, model, work / "graph")
    if split and request.estimates_lm:
        tuning_lang = words.lang_test(
            split.training.features, work / "lang_tuning", held_out=split.tuning.features
        )
        tuning_graph = _make_graph(steps, tuning_lang, model, work / "graph_tuning")

    findings = []
    trial = model
    if split and tunes_gaussians:
        findings = tune(words, trial, tuning_graph, split.tuning, gaussians.keeps_both)
        print("== Training on the held-out speech too", flush=True)
        model = gaussians.train_further(speech, trial)
    model = gaussians.with_plain(speech, model)
    if tunes_gaussians:
        steps.call("utils/copy_tuning.sh", trial, model)

    if request.has_network:
        alignments = realign(words, speech, model, work) if gaussians.align_poorly else model
        findings = train_network(words, speech, split, alignments, model, tuning_graph, work)
    published = None
    if split:
        findings = introduced(findings, split)
        if request.has_ctc_encoder and not words.has_whole_words:
            published, comparison = adapted_if_better(words, speech, split, tuning_graph, work)
            findings += comparison
    else:
        reject_unmeasured(words, model, graph)

    left_out = [utterances / LEFT_OUT, bad] if utterances != data else [bad]
    steps.call(
        "utils/export_model.sh",
        lang_test,
        graph,
        model,
        request.model,
        *left_out,
        with_ctc=published,
    )
    if count := len(read_table(bad, empty_ok=True)):
        notice(f"{count} utterances are left out of training; the model's {LEFT_OUT} lists them")
    return findings


def _make_graph(steps: Steps, lang: Path, model: Path, graph: Path) -> Path:
    """It serves every later model, as they keep the tree."""
    steps.call("utils/mkgraph.sh", lang, model, graph)
    return graph
