"""The search through graphs for CTC, on posteriors that are made up."""

import itertools

import numpy as np
import pytest

from noisecomp import NoisecompError
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.search_graph import SearchOptions
from noisecomp.graph.ctc_lang import ctc_hmm, ctc_lang, unit_loglikes, word_starts
from noisecomp.graph.open_vocabulary import Bonus, open_vocabulary_graph
from noisecomp.graph.phrases import phrase_graph
from noisecomp.graph.pronounce import with_words
from noisecomp.graph.word_list import read_words
from noisecomp.lang.site_text import site_model
from noisecomp.lang.tokens import Vocabulary
from noisecomp.nnet.ctc.seams import Seams, end_of_last_pause
from noisecomp.recognition.results import Selection

SHIFT = 0.08
LETTERS = Vocabulary(["<pad>", "|", "A", "B"], blanks=[0], separators=[1])
PIECES = Vocabulary(["▁a", "▁ab", "▁", "a", "b", "<pad>"], blanks=[5], separators=[2])
ALPHABET = Vocabulary(["_", "|", *"abcdefghijklmnopqrstuvwxyz'"], blanks=[0], separators=[1])


def text_of(path, vocabulary):
    """The definition of CTC: merge repeats, and then drop blanks."""
    tokens = [token for token, _ in itertools.groupby(path) if token not in vocabulary.blanks]
    text = "".join(vocabulary.tokens[token] for token in tokens)
    return " ".join(text.replace("▁", " ").replace("|", " ").split())


def lang_of(vocabulary):
    return ctc_lang(vocabulary, ctc_hmm(vocabulary, SHIFT).topology)


def search(graph, vocabulary, log_posteriors, nbest=0, **options):
    options = SearchOptions(beam=100, transition_weight=0, lattice_beam=30, **options)
    decoder = Decoder(graph, ctc_hmm(vocabulary, SHIFT), options)
    decoder.accept(unit_loglikes(log_posteriors, vocabulary, SHIFT))
    words = decoder.finish()
    selection = Selection(nbest=nbest)
    result = selection.result(decoder, words, decoder.take_lattices())
    return selection.in_whole_phrases(result, graph)


def random_posteriors(vocabulary, frames, seed):
    random = np.random.default_rng(seed)
    return np.log(random.dirichlet(np.full(len(vocabulary.tokens), 0.7), frames))


def spoken(frames, doubt=""):
    """Sure posteriors, with a character for each frame. A capital is second to `doubt`."""
    log_posteriors = np.full((len(frames), len(ALPHABET.tokens)), -25.0)
    for row, character in zip(log_posteriors, frames, strict=True):
        row[ALPHABET.tokens.index(character.lower())] = -2 * character.isupper()
        if character.isupper():
            row[ALPHABET.tokens.index(doubt)] = -0.15
    return log_posteriors


@pytest.mark.parametrize("vocabulary", [LETTERS, PIECES])
@pytest.mark.parametrize("seed", range(10))
def test_the_n_best_are_those_of_an_exhaustive_decoder(vocabulary, seed):
    log_posteriors = random_posteriors(vocabulary, 5, seed)
    costs = {}
    for path in itertools.product(range(len(vocabulary.tokens)), repeat=5):
        text = text_of(path, vocabulary)
        costs[text] = min(costs.get(text, np.inf), -log_posteriors[range(5), path].sum())
    best = sorted(costs, key=costs.get)[:2]
    result = search(open_vocabulary_graph(lang_of(vocabulary)), vocabulary, log_posteriors, 8)
    assert result.text == best[0]
    assert [text for text, _ in result.nbest[:2]] == best
    assert result.nbest[1][1] == pytest.approx(costs[best[1]] - costs[best[0]], abs=0.02)
    # A lattice merges paths with the same words, which can lose a later sentence's best path.
    for text, cost in result.nbest:
        assert cost > costs[text] - costs[best[0]] - 0.02


def test_a_bonus_for_each_token_cannot_part_a_repeated_one():
    """With so many tokens, their arcs are shared in groups."""
    pieces = ["".join(pair) for pair in itertools.product("abcdefgh", repeat=2)]
    vocabulary = Vocabulary(["_", "▁", *pieces, *(f"▁{p}" for p in pieces)], [0], [1])
    graph = open_vocabulary_graph(lang_of(vocabulary))
    random = np.random.default_rng(0)
    path = np.repeat(random.integers(len(vocabulary.tokens), size=300), random.integers(1, 4, 300))
    path[random.random(len(path)) < 0.2] = 0
    log_posteriors = np.full((len(path), len(vocabulary.tokens)), -20.0)
    log_posteriors[range(len(path)), path] = 0
    assert search(graph, vocabulary, log_posteriors, word_penalty=-3).text == text_of(
        path, vocabulary
    )


def test_a_word_lasts_from_its_first_token_to_its_last():
    graph = open_vocabulary_graph(lang_of(ALPHABET))
    words = search(graph, ALPHABET, spoken("__hh_i|____al_l______")).words
    assert [(w.text, w.start, w.end) for w in words] == [("hi", 0.16, 0.48), ("all", 0.88, 1.2)]


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ("__go|_left__", "Go LEFT"),
        ("__go|_lEft__", "Go LEFT"),  # it was nearly said
        ("__go|_lift__", ""),
        ("__go_________", ""),
        ("_we|go|left|now_", ""),  # there is no pause around it
        ("_we|_____go|left|_____cal_l_", "Go LEFT call"),
        ("__calll__", ""),
    ],
)
def test_phrases_need_no_lexicon_and_ignore_case(frames, expected):
    lang = lang_of(ALPHABET)
    hmm = ctc_hmm(ALPHABET, SHIFT)
    graph = phrase_graph(enumerate(["Go (LEFT | right)", "call"]), "phrases", lang, hmm.tree)
    assert search(graph, ALPHABET, spoken(frames, "i"), lm_weight=0.5).text == expected


def test_a_faint_word_before_a_phrase_is_no_pause():
    hmm = ctc_hmm(ALPHABET, SHIFT)
    graph = phrase_graph(enumerate(["go left"]), "phrases", lang_of(ALPHABET), hmm.tree)
    log_posteriors = spoken("_we_|_a_|go|left__")
    log_posteriors[6, 0] = -3  # the blank, where "a" is said
    assert search(graph, ALPHABET, log_posteriors, lm_weight=0.5).text == ""


def test_a_listed_word_wins_where_it_nearly_fits_and_keeps_its_spelling():
    listed = read_words(enumerate(["Zoë", "x-ray"]), "words", lang_of(ALPHABET))
    graph = open_vocabulary_graph(*listed)
    assert search(graph, ALPHABET, spoken("_zoE|x|ray|zo_o_", "a")).text == "Zoë x-ray zoo"
    graph = open_vocabulary_graph(*listed, bonus=Bonus(boost=-10))
    assert search(graph, ALPHABET, spoken("_zoE_", "a")).text == "zoa"
    lines = enumerate(["NGUYEN W IH1 N", "New York"])
    assert read_words(lines, "words", lang_of(ALPHABET)).words == ["NGUYEN", "New", "York"]
    with pytest.raises(NoisecompError, match=r"words:0: .* cannot spell R2D2"):
        read_words(enumerate(["R2D2"]), "words", lang_of(ALPHABET))


def test_words_are_spelt_as_the_pieces_were_merged():
    tokens = ["_", "▁t", "he", "▁the", "er", "▁th", "▁", *"thero'"]
    vocabulary = Vocabulary(tokens, blanks=[0], separators=[6])
    assert vocabulary.spellings("“Ther,”")[:2] == [("▁the", "r"), ("▁th", "er")]
    assert vocabulary.spellings("he’r")[0] == ("he", "'", "r")
    assert vocabulary.spellings("the-her")[0] == ("▁the", "▁", "he", "r")
    assert vocabulary.spellings("...") == vocabulary.spellings("thé2") == []


@pytest.mark.parametrize("seed", range(10))
def test_windows_that_disagree_on_times_give_each_token_once(seed):
    random = np.random.default_rng(seed)
    tokens = random.permutation(np.arange(2, len(ALPHABET.tokens)))
    places = 5 + np.cumsum(random.integers(2, 7, len(tokens)))
    length = places[-1] + 10
    seams = Seams(SHIFT, word_starts(ALPHABET))
    taken = []
    for cut in [*range(10, length - 8, 10), length]:
        log_posteriors = spoken("_" * length)
        moved = places + random.integers(-2, 3)
        log_posteriors[moved] = -25
        log_posteriors[moved, tokens] = 0
        first = max(cut - 40, 0)
        window = unit_loglikes(log_posteriors[first : cut + 7], ALPHABET, SHIFT)
        taken.append(seams.take(window, first, cut))
    graph = open_vocabulary_graph(lang_of(ALPHABET))
    decoder = Decoder(graph, ctc_hmm(ALPHABET, SHIFT), SearchOptions(transition_weight=0))
    decoder.accept(np.concatenate(taken))
    assert [word.text for word in decoder.finish()] == [text_of(tokens, ALPHABET)]
    assert decoder.frame == length


@pytest.mark.parametrize(
    ("cut", "later", "expected"),
    [
        (6, "_a|_whirled|b_", "a whirled b"),  # the cut lies inside the word
        (10, "_a|_worlded|b_", "a world b"),
    ],
)
def test_a_word_comes_whole_from_one_window(cut, later, expected):
    seams = Seams(SHIFT, word_starts(ALPHABET))
    first = seams.take(unit_loglikes(spoken("_a|_world__|b_"), ALPHABET, SHIFT), 0, cut)
    second = seams.take(unit_loglikes(spoken(later), ALPHABET, SHIFT), 0, len(later))
    graph = open_vocabulary_graph(lang_of(ALPHABET))
    decoder = Decoder(graph, ctc_hmm(ALPHABET, SHIFT), SearchOptions(transition_weight=0))
    decoder.accept(np.concatenate([first, second]))
    assert " ".join(word.text for word in decoder.finish()) == expected


def test_tokens_before_a_pause_are_final():
    def final_frames(frames):
        return end_of_last_pause(unit_loglikes(spoken(frames), ALPHABET, SHIFT), SHIFT)

    assert final_frames("_go____") == 0
    assert final_frames("_go" + "_" * 14 + "le") == 15  # a word may begin before its first token


def test_a_branch_of_the_search_leaves_it_as_it_was():
    graph = open_vocabulary_graph(lang_of(ALPHABET))
    decoder = Decoder(graph, ctc_hmm(ALPHABET, SHIFT), SearchOptions(transition_weight=0))
    decoder.accept(unit_loglikes(spoken("_go|le"), ALPHABET, SHIFT))
    trial = decoder.branch()
    trial.accept(unit_loglikes(spoken("ap|up__"), ALPHABET, SHIFT))
    assert [word.text for word in trial.partial_words()] == ["go", "leap", "up"]
    decoder.accept(unit_loglikes(spoken("ft__"), ALPHABET, SHIFT))
    assert [word.text for word in decoder.finish()] == ["go", "left"]


def site_graph(sentences, unknown_share, listed=()):
    site = site_model([sentence.split() for sentence in sentences], 3)
    site[0]["<UNK>",] = np.log10(unknown_share), 0
    lang = with_words(lang_of(ALPHABET), listed, "list")
    return open_vocabulary_graph(lang, listed, site=site)


def test_a_sites_text_settles_doubts_and_loses_no_other_speech():
    graph = site_graph(["heli go left", "heli go right", "go left"] * 3, 0.1, listed=["Zed"])
    plain = open_vocabulary_graph(lang_of(ALPHABET))
    unsure = spoken("helI|go|lEft", doubt="a")
    assert search(plain, ALPHABET, unsure).text == "hela go laft"
    assert search(graph, ALPHABET, unsure).text == "heli go left"
    assert search(graph, ALPHABET, spoken("go|up|lEft", doubt="a")).text == "go up left"
    assert search(graph, ALPHABET, spoken("go|zEd", doubt="a")).text == "go Zed"
    other = "the quick brown fox jumps over a lazy dog"
    assert search(graph, ALPHABET, spoken(other.replace(" ", "|"))).text == other


def test_a_list_of_terms_helps_inside_other_sentences():
    graph = site_graph(["heli", "qantas"], 1)
    assert search(graph, ALPHABET, spoken("we|saw|a|helI|land", "y")).text == "we saw a heli land"


@pytest.mark.parametrize("vocabulary", [LETTERS, PIECES])
def test_a_sentence_is_spelt_so_that_it_reads_back(vocabulary):
    numbers = vocabulary.numbers_of(["ab", "ba", "a"])
    path = [token for number in numbers for token in (number, vocabulary.blanks[0])]
    assert text_of(path, vocabulary).lower() == "ab ba a"
