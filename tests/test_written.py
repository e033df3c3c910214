"""Text as people write it: its words and their places, prose, word lists and transcripts."""

import itertools
import json
import re

import numpy as np
import pytest
import soundfile
from helpers import lang_options, refused, run, write_files

from noisecomp.align.written_words import written_words
from noisecomp.arrays import seeded
from noisecomp.errors import NoisecompError
from noisecomp.graph.lang import make_lang
from noisecomp.graph.word_list import read_words
from noisecomp.io.datadir import DataDir
from noisecomp.lang.prose import read_prose
from noisecomp.lang.written import Folding, WordReader, is_turkish, words_in

VOCABULARY = [
    "THREE",
    "EIGHT",
    "ONE",
    "NINE",
    "EMAIL",
    "DON'T",
    "'EM",
    "C++",
    "U",
    "S",
    "A",
    "<UNK>",
    "今天",
    "天气",
    "好",
]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("three—eight, one-nine", "THREE EIGHT ONE NINE"),
        ("« Three » ‘eight’…one/nine--three", "THREE EIGHT ONE NINE THREE"),
        ("E-mail ’em: don’t!", "EMAIL 'EM DON'T"),
        ("c++ U.S.A. <unk> [door slams] 1,920", "C++ U S A <UNK> [door slams] 1,920"),
        ("ei\u00adght ＯＮＥ Rolls-Royce's", "EIGHT ONE ROLLS ROYCE'S"),
        ("今天天气很好。", "今天 天气 很 好"),
    ],
)
def test_text_is_read_as_the_words_of_a_vocabulary(text, words):
    assert " ".join(WordReader(Folding("upper"), VOCABULARY).words(text.split())) == words


def test_words_keep_their_places_and_together_give_the_text_back():
    random = seeded("places")
    parts = [*"ab1'’-—.,:_«»([<>]三ไก่é\u0301\u200d\u00ad😀", "three", "one"]
    reader = WordReader(Folding("upper"), VOCABULARY)
    for _ in range(500):
        tokens = ["".join(random.choice(parts, random.integers(1, 7))) for _ in range(3)]
        text = " ".join(tokens)
        for words in (words_in(text), reader(text)):
            places = [place for word in words for place in word[1:]]
            assert places == sorted(places) and all(word.word for word in words)
        runs = itertools.groupby(written_words(tokens, reader), lambda word: word.token)
        assert ["".join(word.text for word in own) for _, own in runs] == tokens
    assert [text[1:] for text in words_in("“Well—go,” she said")] == [
        (1, 5),
        (6, 8),
        (11, 14),
        (15, 19),
    ]


def test_turkish_capitals_are_folded_only_in_turkish():
    turkish = ["İki", "Irmak", "altı"]
    assert list(map(Folding("lower", is_turkish(turkish)), turkish)) == ["iki", "ırmak", "altı"]
    assert Folding("upper", is_turkish(turkish))("iki") == "İKİ"
    english = ["It", "is", "in", "İzmir", *["inside"] * 5]
    assert list(map(Folding("lower", is_turkish(english)), english[:4])) == [
        *("it", "is", "in", "izmir")
    ]


@pytest.mark.parametrize(
    ("content", "sentences"),
    [
        (
            "Title\n\nTurn left when you are at the\nsecond gate. “Then stop!” Wait.\n",
            ["Title", "Turn left when you are at the second gate.", "“Then stop!”", "Wait."],
        ),
        ("one two three four five six\ngo on\n", ["one two three four five six", "go on"]),
        ("- Qantas\n- Air Baltic\n", ["- Qantas", "- Air Baltic"]),
        ("u1 go on\nu2\nu3 stop\n", ["go on", "stop"]),
        ("1\n00:00:01,000 --> 00:00:02,000\n<i>Go</i> on\n", ["Go on"]),
        ("WEBVTT\n\n00:01.000 --> 00:02.000\n<v Anna>Salt &amp; go\n", ["Salt & go"]),
    ],
)
def test_prose_is_cut_into_sentences(tmp_path, content, sentences):
    found = read_prose(write_files(tmp_path, site=content) / "site")
    assert [sentence.strip() for sentence in found] == sentences


def test_a_word_list_tells_terms_from_entries_of_a_lexicon():
    phones = {"VITAMIN": "V AY T AH M IH N", "D": "D IY", "SEVEN": "S EH V AH N"}
    lang = make_lang({w: {tuple(p.split()): 1.0} for w, p in phones.items()}, lang_options())

    def read(*lines):
        listed = read_words(enumerate(lines, 1), "list", lang)
        return {word: list(map(" ".join, listed.lang.lexicon[word])) for word in listed.words}

    assert read("VITAMIN D") == {"VITAMIN": [phones["VITAMIN"]], "D": ["D IY"]}
    assert read("SEVEN, D;").keys() == {"SEVEN", "D"}
    entries = "SEVAN S IY V AH N # a name", "SEVAN(2) 0.5 S EH1 V AH0 N"
    assert read(*entries) == {"SEVAN": ["S IY V AH N", "S EH V AH N"]}
    with pytest.raises(NoisecompError, match="'SEVAN': the model has no phone XX"):
        read("SEVAN S XX V AH N")


@pytest.fixture(scope="module")
def talk(corpus, tmp_path_factory):
    """A recording of nine words or more, and those words."""
    data = DataDir(corpus / "test")
    keys = next(iter(data.speakers.values()))
    folder = tmp_path_factory.mktemp("talk")
    soundfile.write(
        folder / "a.wav", np.concatenate([data.audio(k, 8000) for k in keys]) / 32768, 8000
    )
    return folder / "a.wav", [word for key in keys for word in data.text[key]]


def test_a_folder_of_transcripts_as_people_write_them_is_aligned(model_dir, talk, tmp_path):
    audio, words = talk
    one, two, three, four, five, *rest = words
    cues = [f"– {one.title()} <i>{two}</i> !", " ".join([three, four, five, *rest])]
    timed = (f"{n}\n00:00:0{n},000 --> 00:00:0{n},500\n{cue}\n" for n, cue in enumerate(cues, 1))
    texts = {
        "a_plain.txt": " ".join(words),
        "b_joined.txt": f"« {one.title()}—{two} {three}-{four} ? » {five} {' '.join(rest)}",
        "c_numeral.txt": f"{one} {two} 192 {' '.join(rest)}",
        "d_numerals.txt": f"{one} {' '.join(map(str, range(400)))} {' '.join(words[1:])}",
        "e_cues.srt": "\n".join(timed),
        "f_document.txt": "{\\rtf1\\ansi " + " ".join(words) + "}",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).with_suffix(".wav").symlink_to(audio)
    options = "--method=none", "--nj=2", "--json", "--format=srt", "--output-dir", tmp_path / "out"
    result = run("noisecomp", "align", "--model", model_dir, *options, tmp_path, ok=False)
    assert result.returncode == 1 and "f_document.txt is a word processor's" in result.stderr

    found = [json.loads(line) for line in result.stdout.splitlines()]
    assert [line["key"] for line in found] == [name[:-4] for name in texts][:-1]
    plain, joined, numeral, numerals, again = (
        [(word["start"], word["end"]) for word in line["words"] if word["end"]] for line in found
    )
    assert len(plain) == len(words) and joined == again == plain
    assert found[1]["text"] == texts["b_joined.txt"]
    assert numeral[2] == pytest.approx((plain[2][0], plain[4][1]), abs=0.1)
    assert numerals[-5:] == plain[-5:]

    def shown(name):
        return re.findall(r" --> .*\n(.+)", (tmp_path / f"out/{name}.srt").read_text())

    assert " ".join(shown("b_joined")) == texts["b_joined.txt"]
    assert shown("e_cues") == [re.sub("</?i>", "", cue) for cue in cues]


def test_train_reads_its_transcripts_as_the_words_of_its_lexicon(corpus, exp, tmp_path):
    data = DataDir(corpus / "test")
    lines = (f"{key} “{'—'.join(words).title()}.”\n" for key, words in data.text.items())
    write_files(tmp_path / "data", text="".join(lines), wav_scp=(data.path / "wav.scp").read_text())
    run("utils/normalize_text.sh", exp / "lang", tmp_path / "data", tmp_path / "plain")
    assert DataDir(tmp_path / "plain").text == data.text
    assert "also the input" in refused("utils/normalize_text.sh", exp / "lang", *[data.path] * 2)
