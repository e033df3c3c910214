"""`noisecomp adapt --output`: from a site's text, and from its speech."""

import dataclasses
import itertools
import shutil
import signal
import subprocess

import numpy as np
import pytest
import soundfile
from helpers import (
    ENVIRONMENT,
    command,
    lang_options,
    refused,
    run,
    toy_lang,
    toy_model,
    wait_for,
    wer,
    write_files,
)
from scipy.optimize import minimize_scalar

from noisecomp import Recognizer
from noisecomp.arrays import seeded
from noisecomp.gmm.adaptation.map import groups_of, map_estimate
from noisecomp.graph.lang import load_lang, make_lang
from noisecomp.io.datadir import DataDir
from noisecomp.lang.arpa import arpa_lines, read_arpa, write_arpa
from noisecomp.lang.mixing import chance, grams_in, mixed
from noisecomp.lang.ngrams import BEGIN, NgramModel
from noisecomp.lang.pieces import likeliest_cut
from noisecomp.recipe.adapt.trial import Trials
from noisecomp.steps.adapt.lm import general_model
from noisecomp.steps.lang import write_lang


def sentences_over(words, count, random):
    chances = 1 / np.arange(1, len(words) + 1)
    lengths = random.integers(1, 7, count)
    return [random.choice(list(words), n, p=chances / chances.sum()).tolist() for n in lengths]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("prune", [0, 2e-3])
def test_a_grammar_gives_back_the_chances_of_its_arpa_file(tmp_path, prune):
    random = seeded("grammar")
    model = NgramModel(sentences_over("abcdefg", 80, random), 3, quiet=True)
    if prune:
        model.prune(prune)
    write_arpa(tmp_path / "lm.arpa", model.arpa_lines())
    lang = make_lang({word: {(word, word): 1.0} for word in "abcdefg"}, lang_options())
    write_lang(lang, tmp_path / "lang", tmp_path / "lm.arpa")
    both = read_arpa(tmp_path / "lm.arpa"), general_model(tmp_path / "lang")
    for sentence in sentences_over("gfedcba", 50, random):
        given, found = (np.prod([chance(m, g) for g in grams_in(sentence, 3)]) for m in both)
        assert found == pytest.approx(given, rel=1e-3)


def test_a_mixture_by_history_sums_to_one_and_keeps_each_kind_of_sentence():
    random = seeded("mixture")
    texts = [sentences_over(words, 200, random) for words in ("abcd", "wxyzd")]
    models = [NgramModel(text, 3, quiet=True).ngrams() for text in texts]
    plain, by_history = (mixed(models, [0.5, 0.5], choice) for choice in (False, True))
    words = [word for (word,) in by_history[0] if word != BEGIN]
    for history in itertools.product("adwy", repeat=2):
        assert sum(chance(by_history, (*history, word)) for word in words) == pytest.approx(1)
    for model, text in zip(models, texts, strict=True):
        grams = [gram for sentence in text for gram in grams_in(sentence, 3)]
        own, better, worse = (
            np.mean(np.log([chance(m, gram) for gram in grams])) for m in (model, by_history, plain)
        )
        assert own - better < 0.5 * (own - worse)


def test_a_word_is_cut_into_its_likeliest_pieces():
    scores = {"a‿": -1, "b‿": -1, "c": -1, "ab‿": -2.5, "bc": -1.5}
    assert likeliest_cut("abc", scores) == ["a‿", "bc"]
    assert likeliest_cut("abd", scores) == []


def test_map_finds_the_posteriors_peak_and_moves_gaussians_that_saw_nothing():
    model = toy_model(toy_lang())
    prior = model.gaussians
    means = np.hstack([prior.means, prior.logmel_means])
    seen = np.flatnonzero(~model.silent_gaussians)[0]
    frames = means[seen] + seeded("map").normal(2, 1, (30, means.shape[1]))
    moments = np.zeros((len(means), 1 + 2 * means.shape[1]))
    moments[seen] = [30, *frames.sum(axis=0), *(frames**2).sum(axis=0)]

    alone = map_estimate(prior, moments, [], 10)
    peak = minimize_scalar(
        lambda m: ((frames[:, 0] - m) ** 2).sum() + 10 * (m - means[seen, 0]) ** 2
    )
    assert alone.means[seen, 0] == pytest.approx(peak.x, abs=1e-3)
    others = np.arange(len(means)) != seen
    np.testing.assert_allclose(alone.means[others], prior.means[others], rtol=1e-6)
    np.testing.assert_allclose(alone.variances[others], prior.variances[others], rtol=1e-6)
    np.testing.assert_allclose(alone.sum_by_pdf(alone.weights), 1, rtol=1e-6)

    moves = (map_estimate(prior, moments, groups_of(model), 10).means - prior.means).mean(axis=1)
    assert moves[~model.silent_gaussians].min() > 1
    assert not moves[model.silent_gaussians].any()


@pytest.fixture(scope="module")
def phones(exp, tmp_path_factory):
    """Speaker-adapted triphones, with a lexicon that is large enough to guess from."""
    folder = tmp_path_factory.mktemp("phones")
    lang = load_lang(exp / "lang")
    spoken = {word: min(own) for word, own in lang.lexicon.items() if word != "zero"}
    runs = itertools.product(spoken, repeat=4)
    more = {"".join(run): {sum((spoken[word] for word in run), ()): 1.0} for run in runs}
    write_arpa(folder / "lm.arpa", arpa_lines(NgramModel([list(spoken)], 1, quiet=True).ngrams()))
    write_lang(
        dataclasses.replace(lang, lexicon=lang.lexicon | more), folder / "lang", folder / "lm.arpa"
    )
    run("utils/mkgraph.sh", folder / "lang", exp / "tri3", folder / "graph")
    run("utils/export_model.sh", folder / "lang", folder / "graph", exp / "tri3", folder / "model")
    return folder / "model"


def test_text_brings_new_words_loses_none_and_can_be_corrected(corpus, phones, tmp_path):
    test = DataDir(corpus / "test")
    first, second = test.text[test.keys[0]][:2]
    name = first + second  # a new word, which the first utterance begins with
    before = contents(phones)
    text = f"Notes\n\n{name.title()}, 42 {first}. “{name.upper()}—{second}!” {name}.\n"
    write_files(tmp_path, site=text, lexicon=f"{name.title()} {' '.join(['s'] * 9)}\n")
    adapt = "noisecomp", "adapt", "--model"
    result = run(*adapt, phones, "--output", tmp_path / "one", "--text", tmp_path / "site")

    assert "42" in result.stderr and "held-out text after" in result.stdout
    assert contents(phones) == before
    assert name in (tmp_path / "one/lang/guessed_lexicon.txt").read_text()
    old, new = (general_model(model / "lang")[0].keys() for model in (phones, tmp_path / "one"))
    assert new > old
    found = dict(Recognizer(tmp_path / "one", "cms+fmllr").recognize_directory(test.path))
    assert found[test.keys[0]].words[0].text == name

    run(*adapt, tmp_path / "one", "--output", tmp_path / "two", "--lexicon", tmp_path / "lexicon")
    assert load_lang(tmp_path / "two/lang").lexicon[name] == {("s",) * 9: 1.0}
    guesses = tmp_path / "two/lang/guessed_lexicon.txt"
    assert not guesses.exists() or name not in guesses.read_text()


def test_a_model_of_letters_takes_text_in_its_pieces(language, tmp_path):
    write_files(tmp_path, site="Mootah, Lahseekootahmee keeloo.\n" * 3)
    options = "--model", language / "model", "--text", tmp_path / "site"
    run("noisecomp", "adapt", *options, "--output", tmp_path / "model")
    old, new = (general_model(folder / "model/lang") for folder in (language, tmp_path))
    pieces = [
        piece
        for word in ("mootah", "lahseekootahmee", "keeloo")
        for piece in likeliest_cut(word, {word: p for (word,), (p, _) in old[0].items()})
    ]
    before, after = (np.prod([chance(m, gram) for gram in grams_in(pieces, 4)]) for m in (old, new))
    assert after > 1e4 * before > 0


@pytest.fixture(scope="module")
def site(corpus, tmp_path_factory):
    """Training speech in the noise of `noisy`."""
    folder = tmp_path_factory.mktemp("site") / "data"
    run(
        "steps/add_noise.sh",
        "--noise=white",
        "--snr=5",
        "--gain=recording",
        corpus / "train",
        folder,
    )
    return folder


def test_transcripts_adapt_gaussians_and_a_killed_run_goes_on(corpus, phones, site, tmp_path):
    words = "adapt", "--model", phones, "--method=cms+fmllr", "--output", tmp_path / "new", site
    with subprocess.Popen(command("noisecomp", *words), env=ENVIRONMENT) as killed:
        wait_for((tmp_path / "new/.scratch/speech_trial").exists)
        killed.send_signal(signal.SIGKILL)
    assert not (tmp_path / "new/manifest.json").exists()
    printed = run("noisecomp", *words).stdout
    assert "words is up to date" in printed and "the other speech" in printed
    old, new = (
        wer(Recognizer(m, "cms+fmllr"), corpus / "noisy") for m in (phones, tmp_path / "new")
    )
    assert new < 0.5 * old


def test_a_long_recording_is_cut_and_its_unused_text_is_listed(corpus, phones, tmp_path):
    data = DataDir(corpus / "train")
    keys = data.keys[:40]
    audio = np.concatenate([data.audio(key, 8000) for key in keys])
    soundfile.write(tmp_path / "talk.wav", audio / 32768, 8000)
    said = " ".join(f"{' '.join(data.text[key]).capitalize()}." for key in keys)
    unsaid = " six" * 12
    write_files(tmp_path / "long", wav_scp=f"a {tmp_path}/talk.wav\n", text=f"a {said}{unsaid}\n")
    options = "--model", phones, "--method=cms", "--output", tmp_path / "new"
    printed = run("noisecomp", "adapt", *options, tmp_path / "long").stdout
    assert "Cutting the long recordings" in printed and "the other speech" in printed
    assert "six" + " six" * 8 in (tmp_path / "new/left_out.txt").read_text()


def test_a_change_that_does_not_help_is_not_kept(corpus, model_dir, tmp_path):
    """The transcripts that it would learn from are wrong, and the held-out ones right."""
    run("utils/subset_data_dir_tr_cv.sh", corpus / "train", tmp_path / "train", tmp_path / "dev")
    data = shutil.copytree(corpus / "train", tmp_path / "data")
    wrong = DataDir(tmp_path / "train").keys
    text = {k: ["six"] * len(w) if k in wrong else w for k, w in DataDir(data).text.items()}
    write_files(data, text="".join(f"{key} {' '.join(words)}\n" for key, words in text.items()))
    options = "--model", model_dir, "--method=none", "--output", tmp_path / "new"
    printed = run("noisecomp", "adapt", *options, data).stdout
    assert "not kept" in printed and "a copy of the old one" in printed
    assert (tmp_path / "new/model.npz").read_bytes() == (model_dir / "model.npz").read_bytes()


@pytest.mark.parametrize(
    ("before", "after", "is_unclear"),
    [(9, 9, True), (9, 11, True), (9, 12, False), (9, 8, False), (0, 0, False), (40, 41, False)],
)
def test_a_few_errors_do_not_speak_against_a_change(tmp_path, before, after, is_unclear):
    dev = write_files(tmp_path, wav_scp="a x\n", text="a" + " six" * 100)
    assert Trials(None, "none", dev).cannot_tell(before, after) == is_unclear


def test_without_text_gaussians_learn_from_their_own_words(corpus, model_dir, tmp_path):
    run("steps/add_noise.sh", "--noise=white", "--snr=12", corpus / "test", tmp_path / "test")
    write_files(tmp_path / "audio", wav_scp=(tmp_path / "test/wav.scp").read_text())
    options = "--model", model_dir, "--method=none", "--output", tmp_path / "new"
    assert (
        "No errors were counted" in run("noisecomp", "adapt", *options, tmp_path / "audio").stdout
    )
    old, new = (
        wer(Recognizer(m, "none"), tmp_path / "test") for m in (model_dir, tmp_path / "new")
    )
    assert new < 0.8 * old


def test_a_wrong_request_is_an_error_before_any_work(corpus, model_dir, tmp_path):
    write_files(tmp_path, site="…\n", notes="six\n")
    adapt = "noisecomp", "adapt", "--model", model_dir
    output = "--output", tmp_path / "new"
    assert "to learn from" in refused(*adapt, *output)
    assert "has no words" in refused(*adapt, *output, "--text", tmp_path / "site")
    assert "give --output" in refused(*adapt, "--text", tmp_path / "notes", corpus / "test", "p")
    assert "the model that is read" in refused(*adapt, "--output", model_dir, corpus / "test")
    assert not (tmp_path / "new").exists()
