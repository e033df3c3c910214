"""Text alone as the lexicon: letters, pieces of words, and guessed pronunciations."""

import itertools
import json
import re
import shutil
from collections import Counter
from unicodedata import normalize

import numpy as np
import pytest
from helpers import ROOT, lang_options, refused, run, write_files

from noisecomp import Recognizer
from noisecomp.arrays import seeded
from noisecomp.decoder.words import Word, whole_text, whole_words
from noisecomp.graph.lang import load_lang, make_lang
from noisecomp.graph.pronounce import with_words
from noisecomp.io.datadir import DataDir
from noisecomp.lang.arpa import read_arpa
from noisecomp.lang.g2p import Guesser, _expected_counts
from noisecomp.lang.letters import RARE, choose_alphabet, graphemes_of, letters_of, spell
from noisecomp.lang.lexicon import read_lexicon
from noisecomp.lang.pieces import Pieces
from noisecomp.lang.plain_words import PlainWords
from noisecomp.lang.written import Folding, choose_case
from noisecomp.recipe.schedule import is_open_vocabulary
from noisecomp.scoring.wer import score_transcripts

SAMPLES = [
    "naïve",
    "l'eau",
    "k'ata",
    "नमस्ते",
    "क्षत्रिय",
    "เก้าไก่",
    "한국어",
    "カタカナ",
    "ọ̀rọ̀",
    "كَتَبَ",
    "co-op",
    "'twas",
    "ma1",
]


@pytest.mark.parametrize(
    ("word", "letters"),
    [
        ("ọ̀rọ̀", ["ọ̀", "r", "ọ̀"]),
        ("k'ata", ["k'", "a", "t", "a"]),
        ("co-op", ["c", "o", "o", "p"]),
        ("नमस्ते", ["न", "म", "स्", "त", "े"]),  # a virama marks its letter; a vowel sign is one
        ("ไก่", ["ก", "ไ่"]),  # the vowel is written first, and carries the tone
        ("아침", ["ᅡ", "ᄎ", "ᅵ", "ᆷ"]),
        ("カが", ["か", "が"]),
        ("كَتَ", ["ك", "َ", "ت", "َ"]),
    ],
)
def test_letters_are_those_of_speech(word, letters):
    assert [normalize("NFC", letter) for letter in letters_of(word)] == letters


def test_graphemes_are_spelt_alone_as_they_are_in_their_word():
    random = seeded("graphemes")
    for _ in range(200):
        word = "".join(random.choice(SAMPLES, 2))
        parts = graphemes_of(word)
        assert "".join(parts) == word
        assert [letter for part in parts for letter in letters_of(part)] == letters_of(word)
        assert all(map(letters_of, parts))


def test_a_rare_mark_is_dropped_tone_first_and_rare_letters_are_pooled():
    alphabet = choose_alphabet(["bá"] * 20 + ["bọ́", "bọ̀"] * 8 + ["bé", "bë"] * 8 + ["bz"])
    assert alphabet == {"b", "á", "ọ", "e"}
    assert spell("bọ́záë", alphabet) == ("b", "ọ", RARE, "á", "e")


def test_written_text_becomes_plain_words_and_each_change_is_named(caplog):
    plain = PlainWords(Folding("lower"))
    said = ["“Hello,", "wo\u200brld—it’s", "1,990", "[laugh]", "%", "mp3", "我有2个iPad。", "café."]
    assert " ".join(plain(said)) == "hello world it's <UNK> <UNK> mp3 我 有 <UNK> 个 ipad café"
    plain.report("text")
    for change, example in (
        ("lower case", "Hello"),
        ("punctuation", "%"),
        ("numbers", "1,990"),
        ("tags", "[laugh]"),
        ("digits", "mp3"),
        ("without spaces", "我有"),
    ):
        assert any(change in message and example in message for message in caplog.messages)
    assert choose_case(["THE", "CAT", "[noise]"]) == "upper"
    assert choose_case(["The", "cat", "of", "NATO"]) == "lower"
    assert choose_case(["kitAb", "Hasan", "fiy"]) == "keep"


def test_pieces_join_up_to_their_word_and_cut_no_grapheme():
    random = seeded("pieces")
    words = Counter("".join(random.choice(SAMPLES, random.integers(1, 4))) for _ in range(400))
    pieces = Pieces([[word] for word in words.elements()], 40)
    for word in words:
        cut = pieces.cut(word)
        assert whole_text(cut) == word
        assert [g for piece in cut for g in graphemes_of(piece.rstrip("‿"))] == graphemes_of(word)
    assert np.mean([len(pieces.cut(word)) / len(word) for word in words]) < 0.4
    joined = whole_words([Word("a‿", 0, 1, 0.9), Word("b", 1, 2, 0.5), Word("c‿", 3, 4, 0.8)])
    assert joined == [Word("ab", 0, 2), Word("c", 3, 4)] and joined[0].confidence == 0.5


def test_only_an_open_vocabulary_is_cut_into_pieces(tmp_path):
    closed = ["ab ba", "ba ab"]
    for name, lines, has_pieces in (("closed", closed, False), ("open", [*closed, "aab"], True)):
        text = "".join(f"u{number} {line}\n" for number, line in enumerate(20 * lines))
        data = write_files(tmp_path / name, text=text, wav_scp=re.sub(" .*", " x", text))
        run("utils/prepare_letter_dict.sh", data, data / "dict", data / "spelt")
        run("utils/prepare_lang.sh", data / "dict", "", "", data / "lang")
        run("utils/prepare_lang_test.sh", data / "lang", data, data / "lang_test")
        assert ("a‿" in load_lang(data / "lang_test").lexicon) == has_pieces


def test_letter_errors_leave_out_spaces_and_unicode_form():
    score = score_transcripts(
        {"a": ["café", "noir"], "b": ["ab"], "c": [], "d": ["kitten"]},
        {"a": ["cafe\u0301noir"], "b": [], "c": ["x"], "d": ["sit", "ting"]},
    )
    assert score.cer_line() == "%CER 37.50 [ 6 / 16 ]"


def by_rule(word):
    """A spelling with a digraph, a silent letter, one of two phones, and one that looks ahead."""
    text = word.removesuffix("e").replace("sh", "S").replace("x", "ks").replace("ci", "si")
    return tuple("SH" if letter == "S" else letter.upper() for letter in text.replace("c", "k"))


def ruled_lexicon(count):
    random, parts = seeded("rules"), ["sha", "ci", "ca", "xo", "mi", "to", "sa", "co", "lu", "te"]
    words = {"".join(random.choice(parts, random.integers(2, 5))) for _ in range(count)}
    return {word: {by_rule(word): 1.0} for word in sorted(words)}


def test_expected_counts_are_those_of_all_the_alignments():
    random = seeded("counts")
    table, chances = random.integers(7, size=(1, 3, 3, 5)), random.random(7)
    expected, total = np.zeros(7), 0
    for taken in itertools.product(range(3), repeat=3):
        if sum(taken) == 4:
            path = table[0, range(3), taken, np.cumsum(taken)]
            total += chances[path].prod()
            np.add.at(expected, path, chances[path].prod())
    np.testing.assert_allclose(_expected_counts(table, chances), expected / total)


def test_the_rules_behind_a_lexicon_are_learnt():
    lexicon = ruled_lexicon(900)
    new = sorted(lexicon)[::10]
    guesses = Guesser({w: p for w, p in lexicon.items() if w not in new})([*new, "Mïto", "mi2"])
    assert np.mean([guesses[word] == by_rule(word) for word in new]) > 0.97
    assert guesses["Mïto"] == by_rule("mito") and "mi2" not in guesses


def test_english_is_guessed_as_well_as_is_usual():
    if not (path := ROOT.parent / "shared/read-speech/lexicon.txt").exists():
        pytest.skip("needs the read-speech lexicon")
    lexicon = read_lexicon(path)
    new = set(seeded("english").choice(sorted(lexicon), 500).tolist())
    guesses = Guesser({w: p for w, p in lexicon.items() if w not in new})(sorted(new))
    assert np.mean([guesses.get(word) in lexicon[word] for word in new]) > 0.75


def test_words_that_a_lexicon_lacks_are_guessed_and_listed(tmp_path, caplog):
    lexicon = ruled_lexicon(400)
    lines = "".join(f"{w} {' '.join(*p)}\n" for w, p in lexicon.items())
    first, second = list(lexicon)[:2]
    data = write_files(
        tmp_path / "data", wav_scp="k x\n", text=f"k {first} {second.title()}, shalucaxomi\n"
    )
    write_files(tmp_path, lexicon_txt=lines, more_txt="lulucitosa 42\n")
    given, guessed = tmp_path / "given", tmp_path / "guessed"
    more = "--lm-text", tmp_path / "more.txt"
    run("utils/prepare_lang.sh", tmp_path / "lexicon.txt", "", "", given)
    assert "lacks 3 words" in run("utils/apply_g2p.sh", *more, given, data, guessed).stderr
    estimated = run("utils/prepare_lang_test.sh", *more, guessed, data, tmp_path / "lang")
    assert read_lexicon(tmp_path / "lang/guessed_lexicon.txt") == {
        word: {by_rule(word.lower().strip(",")): 1.0}
        for word in (f"{second.title()},", "shalucaxomi", "lulucitosa")
    }
    assert ("<s>", "lulucitosa") in read_arpa(tmp_path / "lang/lm.arpa.gz")[1]
    assert "no pronunciation: 42" in estimated.stderr
    dev = write_files(tmp_path / "dev", wav_scp="d x\n", text="d Lulucitosa\n")
    write_files(tmp_path, more_txt=f"lulucitosa\n{first} lulucitosa\n")
    run("utils/prepare_lang_test.sh", *more, "--held-out", dev, guessed, data, tmp_path / "tuning")
    bigrams = read_arpa(tmp_path / "tuning/lm.arpa.gz")[1]
    assert (first, "lulucitosa") in bigrams and ("<s>", "lulucitosa") not in bigrams
    lang = with_words(make_lang(lexicon, lang_options()), ["tomisaluci", "<unk>"], "phrases")
    assert lang.lexicon.keys() - lexicon.keys() == {"tomisaluci"}
    assert "guessed: tomisaluci T O M I S A L U S I" in caplog.text


def test_odd_transcripts_get_a_notice_and_held_out_text_stays_out_of_the_model(tmp_path, caplog):
    text = {"a": "mama papa " * 20, "b": "", "c": "mapa 7 пap", "d": "pampam"}
    lines = (
        "".join(f"{key} {value}\n" for key, value in table.items())
        for table in (text, dict.fromkeys(text, "x"))
    )
    data = DataDir(write_files(tmp_path, **dict(zip(("text", "wav_scp"), lines, strict=True))))
    assert not is_open_vocabulary(data)
    dictionary, spelt, lang = (tmp_path / name for name in ("dict", "spelt", "lang"))
    notices = run("utils/prepare_letter_dict.sh", data.path, dictionary, spelt).stderr
    for part in ("as silence: b", "mixes scripts", "'пap'", "share one model: п"):
        assert part in notices
    assert DataDir(spelt).text["c"] == ["mapa", "<UNK>", "пap"]
    run("utils/prepare_lang.sh", dictionary, "<UNK>", "", lang)
    assert load_lang(lang).topology.units == ["SIL", "SPN", RARE, "a", "m", "p"]
    run("utils/prepare_lang_test.sh", lang, spelt, tmp_path / "lang_test")
    assert load_lang(tmp_path / "lang_test").case == "lower"
    empty = write_files(tmp_path / "e", text="a\n", wav_scp="a x\n")
    assert "has no words" in refused("noisecomp", "train", "--units=letters", empty, tmp_path / "m")


def test_new_words_are_recognised_whole_with_their_times(language, tmp_path):
    model, data = language / "model", DataDir(language / "test")
    run(
        "steps/decode.sh",
        "--write-lattices=true",
        "--nbest=3",
        model / "graph",
        data.path,
        tmp_path,
    )
    wer, _, cer = run("steps/score.sh", data.path, tmp_path).stdout.splitlines()
    assert cer.startswith("%CER") and float(cer.split()[1]) < 10
    assert wer in run("steps/sweep_weights.sh", data.path, tmp_path).stdout
    for name in ("text", "ctm", "nbest"):
        assert "‿" not in (tmp_path / name).read_text()
    trained = {w.lower().strip(".") for ws in DataDir(language / "train").text.values() for w in ws}
    heard = [line.split() for line in (tmp_path / "ctm").read_text().splitlines()]
    new = [f for f in heard if f[4] in data.text[f[0]] and f[4] not in trained]
    assert len(new) >= 12
    aligned = shutil.copytree(data.path, tmp_path / "data")
    run("steps/make_mfcc.sh", aligned)
    run("steps/align_si.sh", aligned, model / "lang", model, tmp_path / "ali")
    lines = map(str.split, (tmp_path / "ali/ctm").read_text().splitlines())
    times = [(key, word, float(start), float(length)) for key, _, start, length, word in lines]
    for key, _, start, length, word, _ in new:
        assert pytest.approx((key, word, float(start), float(length)), abs=0.05) in times


def test_streams_and_phrases_give_whole_words(language):
    data, recognizer = DataDir(language / "test"), Recognizer(language / "model")
    audio = np.concatenate([data.audio(key, 8000) for key in data.speakers["m1"]]) / 32768
    said, stream = [w for key in data.speakers["m1"] for w in data.text[key]], recognizer.stream()
    assert "‿" not in "".join(stream.feed(part).text for part in np.array_split(audio, 60))
    assert score_transcripts({"k": said}, {"k": stream.finish().text.split()}).cer < 20
    phrases = [" ".join(said[:4]).title(), " ".join(said[4:]), "mookah seetee"]
    heard = Recognizer(language / "model", phrases=phrases).recognize(audio)
    assert heard.text == " ".join(phrases[:2])
    assert json.loads((language / "model/lang/lang.json").read_text())["case"] == "lower"


def test_options_that_contradict_letters_are_refused(language, tmp_path):
    def error(*options):
        return refused("noisecomp", "train", *options, language / "train", tmp_path / "model")

    assert "needs no lexicon" in error("--units=letters", "--lexicon=x")
    assert "leave out --lm" in error("--lm=x", "--lm-text=x")
    assert "letters spell any word" in error("--oov=x")
    assert "absent.txt" in error("--lm-text=absent.txt")


def test_a_low_tuned_weight_narrows_the_lattice(language, tmp_path):
    model = shutil.copytree(language / "model", tmp_path / "model")
    assert Recognizer(model, "cms").system["search"]["lattice_beam"] == 110
    write_files(
        model,
        **{
            "weights.json": json.dumps(
                {"format_version": 3, "systems": {"default": {"lm_weight": 4}}}
            )
        },
    )
    assert Recognizer(model, "cms").system["search"]["lattice_beam"] == 44
