"""A small triphone system, from the steps and from `noisecomp train`."""

import dataclasses
import json
import os
import re
import shutil
import signal
import subprocess
import time

import kaldiio
import numpy as np
import pytest
from helpers import ENVIRONMENT, LEXICON, QUICK, command, refused, run, wer, write_files

from noisecomp import NoisecompError, Recognizer
from noisecomp.audio.files import write_audio
from noisecomp.features.deltas import splice_frames
from noisecomp.gmm.store import load_model
from noisecomp.io.archive import Table
from noisecomp.io.datadir import DataDir
from noisecomp.io.text import read_table, write_table
from noisecomp.recipe.layout import Row
from noisecomp.recipe.prepare import Preparation
from noisecomp.recipe.schedule import choose_size, wants_context
from noisecomp.steps.hold_out import choose_held_out
from noisecomp.steps.tune_weights import checked_descent, descend


def test_the_tree_and_the_budget_have_the_sizes_asked_for(exp):
    model = load_model(exp / "tri1")
    assert model.tree.has_context
    assert model.gaussians.num_pdfs == 45
    assert 120 <= len(model.gaussians.weights) <= 135
    assert len(set(model.gaussians.sizes)) > 2
    projection = load_model(exp / "tri2").features.projection
    assert projection.shape == (24, 91)
    assert model.features.is_plain
    assert not dataclasses.replace(model.features, projection=projection[:, :39]).is_plain


def test_speaker_adapted_decoding_keeps_its_transforms(corpus, exp):
    graph, target = exp / "tri3/graph", exp / "tri3/decode"
    lines = run("steps/decode_fmllr.sh", "--nj", 2, graph, corpus / "test", target).stdout
    passes = [float(line.split()[1]) for line in lines.splitlines()]
    assert len(passes) == 3
    assert passes[-1] <= min(passes[0], 5)
    assert Table(target / "trans.scp")["m1"].shape == (24, 25)
    trained = "--model", exp / "tri3", "--method", "cms+fmllr"
    recognized = run("noisecomp", "recognize", *trained, corpus / "test")
    assert recognized.stdout == (target / "text").read_text()
    with pytest.raises(NoisecompError, match=r"trained for 'cms\+fmllr'"):
        Recognizer(exp / "tri3", "log-add")


def test_the_default_adapts_to_speaker_and_noise_through_lda(corpus, exp, tmp_path):
    default, trained = Recognizer(exp / "tri3"), Recognizer(exp / "tri3", "cms+fmllr")
    assert default.system["requested"] == "noise-mixture+fmllr"
    assert wer(default, corpus / "test") <= 5
    bar = wer(trained, corpus / "noisy") / 2
    assert wer(default, corpus / "noisy") < bar
    shutil.copytree(exp / "tri3", tmp_path / "old", ignore=shutil.ignore_patterns("speech_prior*"))
    assert wer(Recognizer(tmp_path / "old"), corpus / "noisy") < bar


def test_triphones_get_an_adapted_model_too_and_still_serve_every_method(corpus, exp, tmp_path):
    lexicon = "--lexicon", exp / "dict/lexicon.txt", "--num-leaves", 40, "--totgauss", 100
    run("noisecomp", "train", *lexicon, *QUICK, "--no-tune", corpus / "train", tmp_path)
    assert load_model(tmp_path).features.is_plain
    assert Recognizer(tmp_path).system["model"] == "noise_mixture"
    assert load_model(tmp_path / "noise_mixture").alignment_gaussians
    for method in (None, "log-add", "noise-mixture:learn_from=pauses"):
        assert wer(Recognizer(tmp_path, method, word_penalty=-20), corpus / "test") < 10
    shutil.copy(exp / "mono/model.npz", tmp_path / "noise_mixture")
    with pytest.raises(NoisecompError, match="noise_mixture"):
        Recognizer(tmp_path)


def test_a_speaker_adapted_model_is_trained_through_noise_too(corpus, exp, tmp_path):
    data, model = tmp_path / "data", tmp_path / "model"
    run("steps/add_noise.sh", "--noise", "pink", "--snr", 10, corpus / "train", data)
    run("steps/make_mfcc.sh", data)
    run("steps/train_sat.sh", *QUICK, 40, 100, data, exp / "lang", exp / "tri2", model)
    run("utils/mkgraph.sh", exp / "lang", model, model / "graph")
    ignoring = wer(Recognizer(model), corpus / "test")
    brief = shutil.copytree(data, tmp_path / "brief")
    for name in ("utt2spk", "spk2utt"):
        (brief / name).write_text("".join(f"{key} {key}\n" for key in DataDir(data).keys))
    run("steps/train_noise_adaptive.sh", "--if-noisy=true", brief, model)
    assert not (model / "noise_mixture").exists()
    run("steps/train_noise_adaptive.sh", "--if-noisy=true", "--nj", 2, data, model)
    assert wer(Recognizer(model), corpus / "test") <= min(ignoring, 10)
    before, after = (load_model(folder) for folder in (model, model / "noise_mixture"))
    pauses = [m.gaussians.logmel_means[m.silent_gaussians].mean() for m in (before, after)]
    assert pauses[1] < pauses[0] - 0.5
    assert "up to date" in run("steps/train_noise_adaptive.sh", data, model).stdout
    assert "at least 1" in refused("steps/train_noise_adaptive.sh", "--num-iters", 0, data, model)


@pytest.mark.parametrize(
    "method",
    [
        *("log-add", "residual-em", "sequential-em", "kullback-proximal", "particle-filter"),
        *("vts", "noise-mixture", "mllr", "fmllr"),
    ],
)
def test_every_method_works_on_triphones(corpus, exp, method):
    recognizer = Recognizer(exp / "tri1", method, word_penalty=-20)
    assert wer(recognizer, corpus / "test") < 10
    if method not in ("mllr", "fmllr"):  # they need a better start
        plain = wer(Recognizer(exp / "tri1", "none", word_penalty=-20), corpus / "noisy")
        assert wer(recognizer, corpus / "noisy") < plain


@pytest.mark.parametrize("method", ["kalman", "spectral-subtraction", "tgsc"])
def test_a_front_end_gets_its_triphones_from_the_plain_alignments(corpus, exp, method, tmp_path):
    gmm, data, model = (tmp_path / name for name in ("gmm", "data", "model"))
    run("steps/train_speech_gmm.sh", "--num-gauss", 8, corpus / "train", gmm)
    run("steps/compensate_feats.sh", "--method", method, "--model", gmm, corpus / "train", data)
    run("steps/train_deltas.sh", *QUICK, 45, 130, data, exp / "lang", exp / "tri1", model)
    run("utils/mkgraph.sh", exp / "lang", model, model / "graph")
    assert load_model(model).features.front_end == method
    assert wer(Recognizer(model, word_penalty=-20), corpus / "test") < 10


def test_a_killed_training_goes_on_to_the_same_model_with_any_number_of_jobs(corpus, exp, tmp_path):
    step = ["steps/train_sat.sh", *QUICK, 40, 100, corpus / "train", exp / "lang"]
    step += [exp / "tri2_ali", tmp_path]
    process = subprocess.Popen(command(*step), env=ENVIRONMENT, start_new_session=True)
    while not (tmp_path / ".work/2/ali.scp").exists():
        assert process.poll() is None
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert "going on from iteration" in run(*step, "--nj", 3).stdout
    assert (tmp_path / "model.npz").read_bytes() == (exp / "tri3/model.npz").read_bytes()


def test_bad_sizes_alignments_and_graphs_are_explained(corpus, exp, model_dir, tmp_path):
    def training(leaves=40, gaussians=100, data="train", lang=exp / "lang", ali=exp / "mono_ali"):
        arguments = leaves, gaussians, corpus / data, lang, ali, tmp_path / "model"
        return refused("steps/train_deltas.sh", *arguments)

    assert "too little data for 2000 leaves" in training(2000, 10000)
    assert "at least 15 leaves" in training(5)
    assert "give the leaves first" in training(100, 40)
    assert "another lang" in training(lang=model_dir / "lang")
    assert "ali.scp lacks" in training(data="test")
    assert "has no ali.json" in training(ali=exp / "lang")
    for name in ("mono", "mono_ali"):
        shutil.copytree(exp / name, tmp_path / name)
    table = read_table(tmp_path / "mono_ali/ali.scp")
    shutil.copy(model_dir / "ali.scp", tmp_path / "mono_ali")
    assert "from another tree or lang" in training(ali=tmp_path / "mono_ali")
    write_table(tmp_path / "mono_ali/ali.scp", table)
    shutil.copy(exp / "tri1/model.npz", tmp_path / "mono")
    assert "another tree or model" in training(ali=tmp_path / "mono_ali")
    for model in ("mono", "tri2"):
        decoding = "--model", exp / model, exp / "tri1/graph", corpus / "test", tmp_path / "decode"
        assert "made for another tree" in refused("steps/decode.sh", *decoding)


def test_a_damaged_tree_is_refused(exp, tmp_path):
    folder = shutil.copytree(exp / "tri1", tmp_path / "model")
    arrays = dict(np.load(folder / "model.npz"))
    for name, change in (("tree_links", 0), ("tree_pdf", 9999), ("tree_asks", 3), ("first", 1)):
        np.savez(folder / "model.npz", **arrays | {name: np.full_like(arrays[name], change)})
        with pytest.raises(NoisecompError, match="damaged"):
            load_model(folder)


def test_short_and_silent_speakers_back_off(corpus, exp, tmp_path):
    for key, length in (("empty", 0), ("silent", 16000)):
        write_audio(tmp_path / f"{key}.wav", np.zeros(length), 8000)
    test = DataDir(corpus / "test")
    key = max(test.keys, key=lambda key: len(test.text[key]) == 3)
    scp = (
        f"empty {tmp_path}/empty.wav\nshort {test.recordings[key]}\nsilent {tmp_path}/silent.wav\n"
    )
    data = write_files(tmp_path / "data", wav_scp=scp)
    result = run("noisecomp", "recognize", "--model", exp / "tri3", data)
    assert "each of 3 speakers has under 300 frames" in result.stderr
    assert result.stdout.splitlines() == ["empty", " ".join(["short", *test.text[key]]), "silent"]


def test_train_tunes_on_held_out_speakers_reaches_sat_and_resumes(spoken, corpus, tmp_path):
    many = {f"{voice}{copy}": takes for voice, takes in spoken.items() for copy in range(5)}
    Preparation(tmp_path, tmp_path).add_strings("train", many, 8000)
    (tmp_path / "lexicon").write_text(LEXICON)
    arguments = ["noisecomp", "train", "--method", "cms+fmllr", "--lexicon", tmp_path / "lexicon"]
    arguments += ["--num-leaves", 40, "--totgauss", 100, *QUICK, tmp_path / "train", tmp_path / "m"]
    process = subprocess.Popen(command(*arguments), env=ENVIRONMENT, start_new_session=True)
    while not (tmp_path / "m/.scratch/lda/.work/progress.json").exists():
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    said = run(*arguments).stdout
    assert "tri is up to date" in said
    assert "On the held-out speakers" in said
    model = (tmp_path / "m").rename(tmp_path / "moved")
    assert load_model(model).alignment_gaussians
    assert load_model(model).transition_occupancy.sum() == pytest.approx(
        sum(DataDir(tmp_path / "train").lengths.values()) / 80, rel=0.02
    )
    stored = json.loads((model / "weights.json").read_text())
    assert stored["systems"].keys() == {"default", "cms+fmllr", "noise-mixture+fmllr"}
    assert wer(Recognizer(model), corpus / "test") < 5
    stored["systems"]["noise-mixture+fmllr"]["word_penalty"] = 9000
    (model / "weights.json").write_text(json.dumps(stored))
    assert wer(Recognizer(model), corpus / "test") == 100
    assert wer(Recognizer(model, word_penalty=0), corpus / "test") < 5


def test_no_error_rate_is_given_with_a_language_model_that_may_have_seen_it_all(spoken, tmp_path):
    many = {f"{voice}{copy}": takes for voice, takes in spoken.items() for copy in range(5)}
    Preparation(tmp_path, tmp_path).add_strings("train", many, 8000)
    (tmp_path / "lexicon").write_text(LEXICON)
    run("utils/train_lm.sh", tmp_path / "train/text", tmp_path / "lm.gz")
    options = "--lexicon", tmp_path / "lexicon", "--lm", tmp_path / "lm.gz", "--totgauss", 60
    options += "--method", "cms", *QUICK
    result = run("noisecomp", "train", *options, tmp_path / "train", tmp_path / "m")
    assert "--lm may have seen the held-out transcripts" in result.stderr
    assert result.stdout.endswith("is ready\n")


def test_train_tunes_once_and_goes_on_with_the_same_tree_and_graph(spoken, corpus, tmp_path):
    many = {f"{voice}{copy}": takes for voice, takes in spoken.items() for copy in range(5)}
    Preparation(tmp_path, tmp_path).add_strings("train", many, 8000)
    (tmp_path / "lexicon").write_text(LEXICON)
    options = "--lexicon", tmp_path / "lexicon", "--num-leaves", 40, "--totgauss", 100, *QUICK
    said = run("noisecomp", "train", *options, tmp_path / "train", model := tmp_path / "m").stdout
    trained = re.findall(r"steps/train_(mono|deltas|lda_mllt|sat|more|plain)\.sh", said)
    assert trained == ["mono", "deltas", "lda_mllt", "sat", "more", "plain"]
    assert said.count("utils/mkgraph.sh") == said.count("steps/tune_weights.sh") == 1
    frames = sum(DataDir(tmp_path / "train").lengths.values()) / 80
    for folder in model, model / "noise_mixture":
        assert load_model(folder).transition_occupancy.sum() == pytest.approx(frames, rel=0.02)
    stored = json.loads((model / "weights.json").read_text())
    assert stored["systems"].keys() == {"default", "noise-mixture+fmllr"}
    assert f"gives %WER {stored['held_out_wer']['noise-mixture+fmllr']:.2f} " in said
    run("steps/decode.sh", model / "graph", corpus / "test", tmp_path / "decode")
    assert wer(Recognizer(model), corpus / "test") < 5
    assert wer(Recognizer(model, "log-add"), corpus / "test") < 10


def test_descent_finds_a_minimum_and_ignores_gains_that_are_chance():
    def bowl(weights):
        return 300 + 4 * (weights["lm_weight"] - 20) ** 2 + (weights["word_penalty"] + 30) ** 2 / 4

    start = {"lm_weight": 14.0, "word_penalty": 0.0}
    assert descend(bowl, start) == {"lm_weight": 20, "word_penalty": -30}
    assert descend(bowl, start, most_lm_weight=14) == {"lm_weight": 14, "word_penalty": -30}
    assert descend(lambda weights: 400 - weights["lm_weight"], start) == start


@pytest.mark.parametrize(("when_decoded", "chosen"), [(348, 7), (330, 10)])
def test_a_move_stands_only_if_a_decode_with_it_confirms_the_gain(when_decoded, chosen):
    errors = {7: {7: 344, 10: 338}, 10: {7: 350, 10: when_decoded}}  # by the lattices' weight

    class Trials:
        weight = None

        def decode(self, point):
            self.weight = point["lm_weight"]

        def was_decoded_with(self, point):
            return self.weight == point["lm_weight"]

        def count_errors(self, point):
            return errors[self.weight].get(point["lm_weight"], 400)

    assert checked_descent(Trials(), {"lm_weight": 7}, 100) == {"lm_weight": chosen}


@pytest.mark.parametrize(
    ("system", "stages"),
    [("log-add", "mono deltas"), ("cms", "mono deltas lda"), ("cms+fmllr", "mono deltas lda sat")],
)
def test_train_and_the_recipes_follow_one_schedule(system, stages, corpus, exp, tmp_path):
    assert [stage.kind for stage in Row.parse(f"tri/{system}", None).stages] == stages.split()
    options = "--lexicon", exp / "dict/lexicon.txt", "--num-leaves", 30, "--num-iters", 2
    said = run("noisecomp", "train", "--method", system, *options, corpus / "train", tmp_path)
    assert re.findall(r"steps/train_(mono|deltas|lda|sat)", said.stdout) == stages.split()


def test_the_plan_follows_the_amount_of_speech(tmp_path):
    hour = 3600
    assert wants_context(hour) and not wants_context(hour // 20)
    assert 1500 < choose_size(5 * hour * 100, 120).leaves < 3000

    def split(speakers, utterances):
        keys = [f"s{s}-{u}" for s in range(speakers) for u in range(utterances)]
        tables = {"wav_scp": "{0} x\n", "text": "{0}" + " w" * 10 + "\n", "utt2spk": "{0} {1}\n"}
        files = {n: "".join(t.format(k, k.split("-")[0]) for k in keys) for n, t in tables.items()}
        return choose_held_out(DataDir(write_files(tmp_path, **files)))

    kept, tuning = split(30, 100)
    assert (len(kept), len(tuning)) == (2600, 150)
    assert not {key.split("-")[0] for key in kept} & {key.split("-")[0] for key in tuning}
    assert tuple(map(len, split(1, 200))) == (160, 40)
    assert tuple(map(len, split(1, 4))) == (4, 0)


def test_final_mat_gives_our_features_from_frames_spliced_as_kaldi_does(exp):
    spec, matrix = load_model(exp / "tri2").features, kaldiio.load_mat(str(exp / "tri2/final.mat"))
    assert (exp / "tri2/splice_opts").read_text() == "--left-context=3 --right-context=3\n"
    statics = np.random.default_rng(0).normal(size=(7, 13)).astype(np.float32)
    ours = splice_frames(statics, spec.splice)[3] @ spec.projection.T
    np.testing.assert_allclose(matrix @ statics.ravel(), ours, atol=1e-4)
