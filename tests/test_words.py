"""Lexicons in their dialects, compressed text, and words that only look alike."""

import bz2
import gzip
import lzma
import zipfile

import pytest
from helpers import lang_options, write_files

from noisecomp import NoisecompError
from noisecomp.graph.compose import compile_grammar
from noisecomp.graph.lang import load_lang, make_lang, save_lang
from noisecomp.io.datadir import DataDir
from noisecomp.io.text import read_text
from noisecomp.lang.arpa import read_arpa
from noisecomp.lang.lexicon import read_lexicon, whole_word_lexicon
from noisecomp.steps.score import score_directory
from noisecomp.steps.transcripts import known_transcripts

ZERO, OTHER, ONE = ("Z", "IH", "R"), ("Z", "IY", "R"), ("W", "AH", "N")


def arpa(*words):
    unigrams = "".join(f"-1\t{word}\n" for word in ("<s>", "</s>", *words))
    return f"\\data\\\nngram 1={len(words) + 2}\n\n\\1-grams:\n{unigrams}\n\\end\\\n"


@pytest.mark.parametrize(
    ("text", "odds"),
    [
        ("zero Z IH R # a number\nzero Z IY R\n# Digits, by ear\n;;; old\none W AH N #1\n", 1),
        ("zero(2) Z IY R\nzero Z IH R\none W AH N\n", 1),
        ("zero\t1.0\t0.14\t1.0\t1.1\tZ IH R\nzero\t0.5\t0.1\t1.0\t1.0\tZ IY R\none\tW AH N\n", 0.5),
        ("zero 1 Z IH R\nzero 5e-1 Z IY R\none 1 W AH N\n", 0.5),
        ("zero [0] Z IH R\nzero [0] 0.5 Z IY R\none [] W AH N\n", 0.5),
    ],
)
def test_every_dialect_gives_the_same_lexicon(text, odds, tmp_path):
    lexicon = read_lexicon(write_files(tmp_path, lexicon=text) / "lexicon")
    assert lexicon == {"zero": {ZERO: 1, OTHER: odds}, "one": {ONE: 1}}


def test_digits_may_be_phones_and_a_stored_lexicon_is_never_reinterpreted(tmp_path):
    lexicon = read_lexicon(write_files(tmp_path, lexicon="eux 2\ny 1 l\n# 1 2\n") / "lexicon")
    assert lexicon == {"eux": {("2",): 1}, "y": {("1", "l"): 1}, "#": {("1", "2"): 1}}
    odd = {"a(2)": {("0.5", "#", "b"): 1.0}, "a": {("b",): 1.0}}  # as the first release could store
    save_lang(make_lang(odd, lang_options()), tmp_path)
    assert load_lang(tmp_path).lexicon == odd
    with pytest.raises(NoisecompError, match="lexicon:1: 'a' has 2 numbers"):
        read_lexicon(write_files(tmp_path, lexicon="a 0.5 0.5 b\n") / "lexicon")


def test_compressed_text_is_read_or_named(tmp_path):
    path, text = tmp_path / "lm", arpa("a")
    for module in (gzip, bz2, lzma):
        path.write_bytes(content := module.compress(text.encode()))
        assert read_text(path) == text
        path.write_bytes(content[:-9])
        with pytest.raises(NoisecompError, match="truncated"):
            read_text(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("lm.arpa", text)
    with pytest.raises(NoisecompError, match="unpack"):
        read_text(path)
    path.write_bytes(b"mmap lm http" + bytes(99))
    with pytest.raises(NoisecompError, match="KenLM"):
        read_arpa(path)
    (tmp_path / "unpacked.gz").write_text(text)
    assert read_text(tmp_path / "unpacked.gz") == text


@pytest.mark.parametrize(
    ("pair", "shown"),
    [
        (("zero", "Zero"), "'Zero' and 'zero'"),
        (("one", "one,"), "'one' and 'one,'"),
        (("z\xe9ro", "ze\u0301ro"), r"'ze\u0301ro' and 'z\xe9ro'"),
        (("one", "one\u200b"), r"'one\u200b'"),
        (("o'clock", "o\u2019clock"), "o\u2019clock"),
    ],
)
def test_variants_are_reported_in_training_and_are_one_word_in_a_score(
    pair, shown, tmp_path, caplog
):
    whole_word_lexicon({*pair, "we'll", "well"})
    assert shown in caplog.text
    assert "well" not in caplog.text
    lang = make_lang(whole_word_lexicon({pair[0], "two"}), lang_options())
    said = write_files(tmp_path / "said", wav_scp="k x\n", text=f"k {pair[1]}\n")
    with pytest.raises(NoisecompError, match="differ only in case"):
        known_transcripts(DataDir(said), lang)
    write_files(tmp_path, lm=arpa("two", pair[1]), text=f"k {pair[0]}\n")
    caplog.clear()
    compile_grammar(lang, read_arpa(tmp_path / "lm"))
    assert "differ only in case" in caplog.text
    assert score_directory(said, tmp_path).wer == 0


def test_training_on_nothing_but_the_unknown_word_fails(tmp_path):
    lang = make_lang({"ONE": {ONE: 1}, "<unk>": {("SPN",): 1}}, lang_options(), "<unk>")
    with pytest.raises(NoisecompError, match=r"hardly any word .* only in case"):
        known_transcripts(DataDir(write_files(tmp_path, wav_scp="k x\n", text="k one\n")), lang)


def test_a_word_that_the_model_lacks_is_named_and_a_no_break_space_is_kept(tmp_path, caplog):
    ngrams = read_arpa(write_files(tmp_path, lm=arpa("a", "10\xa0000")) / "lm")
    assert ("10\xa0000",) in ngrams[0]
    lang = make_lang(whole_word_lexicon({"a", "nine"}), lang_options())
    (tmp_path / "G.fst").write_bytes(compile_grammar(lang, ngrams))
    assert "never recognised: nine" in caplog.text
