"""Mixing language models, and the general English that is mixed into a site's."""

import numpy as np
import pytest
from helpers import run, write_files

from noisecomp.lang.arpa import read_arpa
from noisecomp.lang.general_english import with_general_english
from noisecomp.lang.mixing import best_share, chance, mixed
from noisecomp.lang.ngrams import NgramModel

SITE = [
    *("WE WENT TO THE SHOP", "IT WAS NOT OPEN", "THEY HAVE BEEN THERE", "I DO NOT KNOW"),
    *("SHE SAID THAT HE WOULD COME", "THERE IS A LOT OF WORK", "YOU CAN SEE THE VALVE"),
    "WHAT DO YOU WANT",
]
WORDS = {word for line in SITE for word in line.split()} | {"THANK", "VERY", "MUCH", "ZQXW"}


def total_after(model, history, words):
    return sum(chance(model, (*history, word)) for word in (*words, "</s>"))


def test_a_mixture_has_the_weighted_chances_of_its_ngrams_and_sums_to_one():
    random = np.random.default_rng(0)
    texts = [
        [list(random.choice(list(words), 4)) for _ in range(12)] for words in ("abcd", "cdefg")
    ]
    models = [NgramModel(text, 3 - index, quiet=True).ngrams() for index, text in enumerate(texts)]
    mixture = mixed(models, [0.3, 0.7])
    for gram in (*models[0][2], *models[1][1], ("g",)):
        expected = 0.3 * chance(models[0], gram) + 0.7 * chance(models[1], gram)
        assert chance(mixture, gram) == pytest.approx(expected)
    for history in ((), ("<s>",), *mixture[1], ("g", "a")):
        assert total_after(mixture, history, "abcdefg") == pytest.approx(1)


def test_the_best_share_is_that_of_the_words_which_only_the_other_model_knows():
    other = np.array([0.0] * 7 + [0.1] * 3)
    share, perplexity = best_share(np.where(other, 1e-9, 0.1), other)
    assert share == pytest.approx(0.3)
    assert perplexity == pytest.approx(1e-8**0.3 / (0.7**0.7 * 0.3**0.3), rel=1e-3)


def test_ordinary_sentences_get_english_that_they_never_said_and_lose_no_word():
    model, share = with_general_english([line.split() for line in SITE], WORDS)
    assert share > 0.5
    assert chance(model, ("THANK", "YOU")) > 0.3
    assert chance(model, ("VERY", "MUCH")) > 5 * chance(model, ("MUCH",))
    assert chance(model, ("ZQXW",)) > 1e-4
    for history in ((), ("<s>",), ("THANK", "YOU"), ("THE", "ZQXW")):
        assert total_after(model, history, WORDS) == pytest.approx(1)


@pytest.mark.parametrize("lines", [["VALVE OPEN", "SHOP VALVE"] * 20, ["ZQXW ZQXW", "ZQXW"] * 3])
def test_commands_and_other_languages_get_none(lines):
    assert with_general_english([line.split() for line in lines], WORDS) is None


def test_the_step_mixes_it_in_unless_it_is_told_not_to(tmp_path):
    write_files(tmp_path, lexicon_txt="".join(f"{word} {' '.join(word)}\n" for word in WORDS))
    text = "".join(f"u{number} {line}\n" for number, line in enumerate(SITE))
    wav_scp = "".join(f"u{number} absent.wav\n" for number in range(len(SITE)))
    data = write_files(tmp_path / "data", text=text, wav_scp=wav_scp)
    run("utils/prepare_lang.sh", tmp_path / "lexicon.txt", "", "", tmp_path / "lang")
    for wanted in (True, False):
        option = f"--general-english={str(wanted).lower()}"
        run("utils/prepare_lang_test.sh", option, tmp_path / "lang", data, tmp_path / "lang_test")
        assert (("THANK", "YOU") in read_arpa(tmp_path / "lang_test/lm.arpa.gz")[1]) == wanted
