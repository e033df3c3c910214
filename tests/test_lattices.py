"""Lattices against enumeration of every path, and what is made from them."""

import gzip
import itertools

import numpy as np
import pytest
from helpers import graph_of, lang_options, refused, run, toy_decoder, toy_lang, toy_model
from test_decoder import LEXICON, SENTENCES, exhaustive, random_tree

from noisecomp import NoisecompError
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.lattice import joined
from noisecomp.decoder.rescoring import ArpaModel, GrammarModel, rescored
from noisecomp.decoder.search_graph import OPEN_BEAM, SearchOptions
from noisecomp.graph.compose import (
    as_arrays,
    compile_grammar,
    compose_units,
    read_grammar,
    word_loop,
)
from noisecomp.graph.lang import make_lang
from noisecomp.io.text import read_transcripts
from noisecomp.lang.arpa import read_arpa, write_arpa
from noisecomp.lang.ngrams import NgramModel
from noisecomp.scoring.detection import read_confidences
from noisecomp.steps.lattice_files import read_lattices, write_lattices


def sentences_of(decoder, lattice, count, weights=None):
    weights = weights or (decoder.options.lm_weight, decoder.options.word_penalty)
    words = lattice.arcs["word"]
    for cost, path in itertools.islice(lattice.best_paths(lattice.costs(*weights), words), count):
        yield cost, [decoder.graph.words[word] for word in words[path] if word], path


@pytest.mark.parametrize("tied", [False, True])
def test_the_best_sentences_and_their_costs_are_those_of_exhaustive_search(tied):
    lang = make_lang(LEXICON, lang_options(1, 2))
    model = toy_model(lang, tree=tied and random_tree(lang))
    graph = graph_of(compose_units(lang, word_loop(lang)), lang, model)
    options = SearchOptions(beam=OPEN_BEAM, lm_weight=2, word_penalty=-3, lattice_beam=60)
    decoder, found, exact = Decoder(graph, model.hmm, options), 0, 0
    every = [words for length in range(4) for words in itertools.product(LEXICON, repeat=length)]

    def cost(words, lexical):
        return 2 * (lexical + len(words) * np.log(5)) - 3 * len(words)

    for seed in range(6):
        loglikes = np.random.default_rng(seed).normal(0, 6, (7, model.tree.num_pdfs))
        decoder.restart()
        decoder.accept(loglikes)
        said = [word.text for word in decoder.finish()]
        (lattice,) = decoder.take_lattices()
        truth = {words: exhaustive(lang, model, loglikes, [words], cost)[0] for words in every}
        best = list(sentences_of(decoder, lattice, 8))
        assert best[0][0] == pytest.approx(decoder.cost, abs=0.01) == truth[tuple(said)]
        assert len({tuple(words) for _, words, _ in best}) == len(best)
        for own, words, path in best:
            assert own > truth[tuple(words)] - 0.01  # a path is never better than it can be
            exact += own < truth[tuple(words)] + 0.01
            # All that is not the graph's cost must be acoustic: 2 log 2 for each word, or 3.
            lexical = lattice.arcs["graph"][path].sum() - len(words) * np.log(5)
            halvings = lexical / np.log(2) - 1 - len(words)
            assert min(abs(halvings - n) for n in range(words.count("a") + 1)) < 0.01
        limit = sorted(truth.values())[4] + 0.01
        found += min(sum(truth[tuple(words)] < limit for _, words, _ in best), 5)
    assert found >= 0.9 * 6 * 5
    assert exact >= 0.8 * 6 * 8


def test_a_lattice_changes_no_word_and_its_stretches_keep_the_memory_flat():
    lang = toy_lang("abcd")
    model, loglikes = toy_model(lang), np.random.default_rng(0).normal(0, 3, (20000, 13))
    plain, decoder = toy_decoder(lang, model), toy_decoder(lang, model, lattice_beam=8)
    capacity = len(decoder.tokens.state.records)
    for search in (plain, decoder):
        search.accept(loglikes)
    words = decoder.finish()
    assert words == plain.finish()
    np.testing.assert_array_equal(decoder.alignment(), plain.alignment())
    assert len(decoder.tokens.state.records) == capacity
    pieces = decoder.take_lattices()
    assert len(pieces) == 7
    lattice = joined(pieces)
    costs = lattice.costs(1, 0)
    arcs = lattice.best_path(costs)
    assert (arcs["graph"] + arcs["acoustic"]).sum() == pytest.approx(decoder.cost, abs=0.5)
    arcs = arcs[arcs["word"] > 0]
    times = (lattice.frames[arcs[end]] / 100 for end in ("source", "target"))
    spoken = zip((lang.words[word] for word in arcs["word"]), *times, strict=True)
    assert list(spoken) == [(word.text, word.start, word.end) for word in words]
    assert 0 < np.median(lattice.extra_costs(costs)) < lattice.extra_costs(costs).max() < 8.01


@pytest.fixture
def decoded(tmp_path):
    """A lattice made with a bigram, and the parts that rescoring needs."""
    lang = make_lang(LEXICON, lang_options(1, 2))
    model, ngrams = toy_model(lang), {}
    for order in (2, 3):
        write_arpa(tmp_path / "lm", NgramModel(SENTENCES[order - 2 :], order).arpa_lines())
        ngrams[order] = read_arpa(tmp_path / "lm")
    (tmp_path / "G.fst").write_bytes(compile_grammar(lang, ngrams[2]))
    old = GrammarModel(as_arrays(read_grammar(tmp_path / "G.fst")), lang.word_ids["#0"])
    graph = graph_of(compose_units(lang, read_grammar(tmp_path / "G.fst")), lang, model)
    decoder = Decoder(graph, model.hmm, SearchOptions(beam=OPEN_BEAM, lm_weight=2, lattice_beam=15))
    decoder.accept(np.random.default_rng(1).normal(0, 4, (16, model.tree.num_pdfs)))
    decoder.finish()
    return decoder, *decoder.take_lattices(), old, ngrams


def arpa_cost(ngrams, words):
    def log10(gram):
        if gram in ngrams[len(gram) - 1]:
            return ngrams[len(gram) - 1][gram][0]
        return ngrams[len(gram) - 2].get(gram[:-1], (0, 0))[1] + log10(gram[1:])

    padded = ("<s>", *words, "</s>")
    grams = (padded[max(end - len(ngrams), 0) : end] for end in range(2, len(padded) + 1))
    return -np.log(10) * sum(map(log10, grams))


@pytest.mark.parametrize("order", [2, 3])
def test_rescoring_swaps_one_models_cost_for_the_others_on_every_sentence(decoded, order):
    decoder, lattice, old, ngrams = decoded
    new = rescored(lattice, old, ArpaModel(ngrams[order], decoder.graph.words))
    before, after = (
        {tuple(words): cost for cost, words, _ in sentences_of(decoder, own, 10**5)}
        for own in (lattice, new)
    )
    assert len(before) > 20
    assert before.keys() == after.keys()
    for words, cost in before.items():
        change = arpa_cost(ngrams[order], words) - arpa_cost(ngrams[2], words)
        assert after[words] == pytest.approx(cost + 2 * change, abs=0.01)


def test_lattice_files_are_read_back_and_damage_is_named(decoded, tmp_path):
    (decoder, lattice, *_), path = decoded, tmp_path / "lat.1.gz"
    with write_lattices(path) as add:
        add("first", lattice)
        add("second", lattice)
    again = dict(read_lattices(path, len(decoder.graph.words)))
    assert list(again) == ["first", "second"]
    np.testing.assert_array_equal(again["second"].frames, lattice.frames)
    for name in lattice.arcs.dtype.names:
        np.testing.assert_allclose(again["second"].arcs[name], lattice.arcs[name], atol=1e-3)
    lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    for damaged, message in ((lines[:5], "stops inside"), ([*lines[:2], b"3 1 x\n"], ":3: not a")):
        path.write_bytes(gzip.compress(b"".join(damaged)))
        with pytest.raises(NoisecompError, match=message):
            list(read_lattices(path, len(decoder.graph.words)))


def test_the_steps_write_sweep_and_rescore_lattices(corpus, model_dir, tmp_path):
    data, first = corpus / "noisy", tmp_path / "first"
    options = "--write-lattices=true", "--nbest=3", "--method=log-add", "--word-penalty=-100"
    wer = run("steps/decode.sh", *options, "--nj=2", model_dir / "graph", data, first).stdout
    text, ranked = read_transcripts(first / "text"), (first / "nbest").read_text().splitlines()
    assert {key: words for key, rank, _, *words in map(str.split, ranked) if rank == "1"} == text
    assert len(ranked) > 1.5 * len(text)
    assert all(0 <= c <= 1 for words in read_confidences(first / "ctm").values() for _, c in words)
    sweep = "--lm-weights=1", "--word-penalties=-100,-5000"
    best, worst = run("steps/sweep_weights.sh", *sweep, data, first).stdout.splitlines()
    assert best == wer.replace("log-add in noisy\n", "--lm-weight 1 --word-penalty -100")
    assert float(worst.split()[1]) > float(best.split()[1])
    # A model that all but forbids one word, which some sentence of the lattices does without.
    others = ((key, words) for key, _, _, *words in map(str.split, ranked))
    word = next(
        w for key, words in others for w in text[key] if words.count(w) < text[key].count(w)
    )
    allowed = sorted({"one", "two", "three", "six"} - {word})
    write_arpa(tmp_path / "lm", NgramModel([allowed] * 9, 1).arpa_lines())
    rescoring = model_dir / "lang", tmp_path / "lm", data, first, tmp_path / "second"
    result = run("steps/lmrescore.sh", "--lm-weight=50", *rescoring)
    assert word in result.stderr
    counts = [(folder / "text").read_text().count(word) for folder in (first, tmp_path / "second")]
    assert counts[1] < counts[0]
    run("utils/format_lm.sh", model_dir / "lang", tmp_path / "lm", lang := tmp_path / "lang")
    run("steps/lmrescore.sh", "--lm-weight=50", rescoring[0], lang, data, first, tmp_path / "third")
    assert (tmp_path / "third/text").read_text() == (tmp_path / "second/text").read_text()
    assert "overwritten" in refused("steps/lmrescore.sh", *rescoring[:-1], first)
    assert "--write-lattices" in refused("steps/sweep_weights.sh", data, tmp_path)
    without = "--nbest=2", "--lattice-beam=0", model_dir / "graph", data, first
    assert "--lattice-beam" in refused("steps/decode.sh", *without)


def test_half_steps_find_the_best_path_whose_units_begin_with_a_frame_of_the_network():
    lang = make_lang(LEXICON, lang_options(3, 3))
    model = toy_model(lang, tree=random_tree(lang))
    graph = graph_of(compose_units(lang, word_loop(lang)), lang, model)
    options = {"beam": OPEN_BEAM, "lm_weight": 2, "word_penalty": -3, "lattice_beam": 60}
    whole, halved = (
        Decoder(graph, model.hmm, SearchOptions(**options, half_steps=half))
        for half in (False, True)
    )
    compared = 0
    for seed in range(150):
        loglikes = np.random.default_rng(seed).normal(0, 6, (11 + seed % 2, model.tree.num_pdfs))
        said = []
        for decoder in (whole, halved):
            decoder.restart()
            for block in np.split(loglikes, [3]):
                decoder.accept(block)
            said.append(decoder.finish())
        (lattice,) = halved.take_lattices()
        assert next(sentences_of(halved, lattice, 1))[0] == pytest.approx(halved.cost, abs=0.01)
        assert halved.cost > whole.cost - 0.01
        if not whole.unit_starts()[1::2].any():
            compared += 1
            assert halved.cost == pytest.approx(whole.cost, abs=0.01)
            assert said[0] == said[1]
            assert (halved.alignment() == whole.alignment()).all()
    assert compared > 10
