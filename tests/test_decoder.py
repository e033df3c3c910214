"""The graph and the search together, against enumeration of every path."""

import gzip
import itertools
import math

import numpy as np
import pytest
from helpers import toy_decoder, toy_lang, toy_model

from noisecomp import NoisecompError, Word
from noisecomp.decoder.decoder import OPEN_BEAM, Decoder, SearchOptions
from noisecomp.graph.arpa import estimate_ngrams, read_arpa, write_arpa
from noisecomp.graph.compose import compose_graph, read_grammar, write_grammar
from noisecomp.graph.lang import LangOptions, make_lang
from noisecomp.graph.transcript import even_alignment, transcript_graph

# Homophones, a prefix, and two pronunciations of one word.
LEXICON = {
    "to": {("t", "u"): 1.0},
    "two": {("t", "u"): 1.0},
    "t": {("t",): 1.0},
    "a": {("a",): 1.0, ("u", "a"): 0.5},
}
SENTENCES = [s.split() for s in ("to a", "two t", "a to a", "two two", "t a to", "a")]


def lm_log10(ngrams, history, word):
    history = history[max(len(history) - len(ngrams) + 1, 0) :]
    if (*history, word) in ngrams[len(history)]:
        return ngrams[len(history)][(*history, word)][0]
    return ngrams[len(history) - 1].get(history, (0, 0))[1] + lm_log10(ngrams, history[1:], word)


def best_segmentation(states, loglikes, self_loops):
    """The cheapest way to give each state at least one frame, by trying all of them."""
    total = np.vstack([np.zeros(loglikes.shape[1]), loglikes.cumsum(axis=0)])
    costs = [math.inf]
    for cuts in itertools.combinations(range(1, len(loglikes)), len(states) - 1):
        edges = (0, *cuts, len(loglikes))
        costs.append(
            -sum(
                total[end, s]
                - total[begin, s]
                + (end - begin - 1) * math.log(self_loops[s])
                + math.log(1 - self_loops[s])
                for s, begin, end in zip(states, edges, edges[1:], strict=False)
            )
        )
    return min(costs)


def exhaustive(lang, model, loglikes, sentences, sentence_cost):
    """(cost, words) of the best sentence, with every pronunciation and every choice of pauses."""
    first, results = lang.topology.first_state, []
    for words in sentences:
        for prons in itertools.product(*(lang.lexicon[word].items() for word in words)):
            for pauses in itertools.product([(), ("SIL",)], repeat=len(words) + 1):
                units = [
                    *pauses[0],
                    *(
                        u
                        for (phones, _), pause in zip(prons, pauses[1:], strict=True)
                        for u in (*phones, *pause)
                    ),
                ]
                states = [
                    s
                    for u in units
                    for s in range(first[lang.unit_ids[u]], first[lang.unit_ids[u] + 1])
                ]
                if 0 < len(states) <= len(loglikes):
                    lexical = len(pauses) * math.log(2) - sum(math.log(p) for _, p in prons)
                    results.append(
                        (
                            best_segmentation(states, loglikes, model.self_loops)
                            + sentence_cost(words, lexical),
                            list(words),
                        )
                    )
    return min(results)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_an_open_beam_equals_exhaustive_search(order, tmp_path):
    lang, ngrams = make_lang(LEXICON, LangOptions(1, 2)), estimate_ngrams(SENTENCES, order)
    model = toy_model(lang)
    write_grammar(lang, ngrams, tmp_path / "G.fst")
    graph = compose_graph(lang, read_grammar(tmp_path / "G.fst"))
    decoder = Decoder(graph, model, SearchOptions(beam=OPEN_BEAM, lm_weight=2, word_penalty=-3))

    def cost(words, lexical):
        # As in any back-off graph, a path may back off even where the longer n-gram exists.
        paths = {("<s>",): 0.0}
        for word in (*words, "</s>"):
            following = {}
            for history, log10 in paths.items():
                history = history[max(len(history) - order + 1, 0) :]
                for start in range(len(history) + 1):
                    gram = (*history[start:], word)
                    if gram in ngrams[len(gram) - 1]:
                        following[gram] = max(
                            following.get(gram, -math.inf), log10 + ngrams[len(gram) - 1][gram][0]
                        )
                    log10 += ngrams[len(gram) - 2].get(gram[:-1], (0, 0))[1] if len(gram) > 1 else 0
            paths = following
        return 2 * (lexical - math.log(10) * max(paths.values())) - 3 * len(words)

    sentences = [
        words for length in range(5) for words in itertools.product(LEXICON, repeat=length)
    ]
    for seed in range(8):
        loglikes = np.random.default_rng(seed).normal(0, 6, (8, lang.topology.num_states))
        decoder.restart()
        decoder.accept(loglikes)
        words = [word.text for word in decoder.finish()]
        best_cost, _ = exhaustive(lang, model, loglikes, sentences, cost)
        assert decoder.cost == pytest.approx(best_cost, abs=0.02)
        assert exhaustive(lang, model, loglikes, [words], cost)[0] == pytest.approx(
            best_cost, abs=0.02
        )


def test_separate_positions_mark_every_phone_but_silence():
    lexicon = {"a": {("a",): 1.0}, "tat": {("t", "a", "t"): 0.5}, "<noise>": {("SIL",): 1.0}}
    lang = make_lang(lexicon, LangOptions(separate_positions=True))
    assert lang.topology.units == ["SIL", "a_I", "a_S", "t_B", "t_E"]
    assert lang.lexicon["tat"] == {("t_B", "a_I", "t_E"): 0.5}


def test_a_flat_start_gives_inner_quiet_to_silence_for_words_but_not_for_phones():
    energy = np.repeat([0.0, 9, 0, 9, 0], 2)
    phones, words = make_lang(LEXICON, LangOptions(1, 1)), toy_lang(states=1)
    assert even_alignment(phones, ["to"], energy).tolist() == [0, 0, 2, 2, 2, 3, 3, 3, 0, 0]
    assert even_alignment(words, ["a", "b"], energy).tolist() == [0, 0, 1, 1, 0, 0, 2, 2, 0, 0]


def test_alignment_equals_exhaustive_search():
    lang = make_lang(LEXICON, LangOptions(1, 2))
    model, loglikes = (
        toy_model(lang),
        np.random.default_rng(0).normal(0, 4, (11, lang.topology.num_states)),
    )
    decoder = Decoder(transcript_graph(lang, ["a", "to"]), model, SearchOptions(beam=OPEN_BEAM))
    decoder.accept(loglikes)
    assert [word.text for word in decoder.finish()] == ["a", "to"]
    assert decoder.cost == pytest.approx(
        exhaustive(lang, model, loglikes, [["a", "to"]], lambda _, c: c)[0], abs=1e-3
    )


def test_times_and_alignment_follow_a_forced_path_with_a_short_pause():
    lang = toy_lang(states=2, num_pause_states=1)  # SIL is 0, the pause 1, a 2-3 and b 4-5
    path = [0, 0, 2, 3, 3, 2, 3, 1, 1, 4, 4, 5, 0]
    decoder = toy_decoder(lang, toy_model(lang))
    decoder.accept(100 * np.eye(6)[path])
    assert decoder.recent_states(4).tolist() == path[-4:]
    assert decoder.finish() == [Word("a", 0.02, 0.05), Word("a", 0.05, 0.07), Word("b", 0.09, 0.12)]
    assert decoder.alignment().tolist() == path


def test_stopping_and_settling_change_nothing_and_keep_memory_flat():
    lang = toy_lang("abcd")
    model, loglikes = toy_model(lang), np.random.default_rng(0).normal(0, 3, (40000, 13))
    whole, pieces, words = toy_decoder(lang, model), toy_decoder(lang, model), []
    capacity = len(whole.beam.records)
    whole.accept(loglikes)
    for piece in np.array_split(loglikes, 701):
        pieces.accept(piece)
        words += pieces.settled_words()
    assert len(words) > 1000
    assert words + pieces.finish() == whole.finish()
    np.testing.assert_array_equal(pieces.alignment(), whole.alignment())
    assert len(whole.beam.records) == capacity


def test_pruning_limits_the_tokens():
    lang = toy_lang("abcdefghij")
    loglikes = np.random.default_rng(0).normal(0, 3, (50, 31))
    counts = []
    for options in ({}, {"beam": 8}, {"beam": 100, "max_active": 5}):
        decoder = toy_decoder(lang, toy_model(lang), **options)
        decoder.accept(loglikes)
        counts.append(decoder.beam.counters["tokens"][0])
    assert counts[0] >= 31
    assert counts[1] < 20
    assert 5 <= counts[2] <= 7


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_estimated_models_sum_to_one_and_survive_a_file(order, tmp_path):
    write_arpa(tmp_path / "lm.gz", estimate_ngrams(SENTENCES, order, ["unseen"]))
    ngrams = read_arpa(tmp_path / "lm.gz")
    for history in [("<s>",), ("<s>", "a", "to"), ("two", "t"), ("unseen",), ("t", "t")]:
        total = sum(10 ** lm_log10(ngrams, history, word) for word in (*LEXICON, "unseen", "</s>"))
        assert total == pytest.approx(1, abs=1e-4)


def test_arpa_files_may_have_a_preamble_and_are_checked(tmp_path):
    path = tmp_path / "lm"
    write_arpa(path, estimate_ngrams(SENTENCES, 2))
    text, expected = path.read_text(), read_arpa(path)
    path.write_bytes(
        gzip.compress(
            f"It starts at \\data\\\nngram 1=n\n\\1-grams:\n{text}".replace("\n", "\r\n").encode(
                "utf-16"
            )
        )
    )
    assert read_arpa(path) == expected
    for broken, message in (
        (text[:-8], "truncated"),
        (text.replace("\t", "x\t", 1), "lm:6: expected"),
        ("hello", "ARPA format"),
    ):
        path.write_text(broken)
        with pytest.raises(NoisecompError, match=message):
            read_arpa(path)
