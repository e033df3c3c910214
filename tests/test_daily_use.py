"""Added words, speakers' profiles, scoring from files, and streams with settings of their own."""

import bisect
import json
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from helpers import ENVIRONMENT, command, refused, run, write_files
from scipy.signal import lfilter

from noisecomp import NoisecompError, Recognizer
from noisecomp.arrays import seeded
from noisecomp.graph.lang import load_lang
from noisecomp.graph.pronounce import reader_for, with_words
from noisecomp.graph.word_list import read_words
from noisecomp.io.datadir import DataDir
from noisecomp.io.text import read_lines
from noisecomp.lang.prose import read_prose
from noisecomp.scoring.files import read_transcript_file


def test_a_word_is_added_to_a_graph_of_triphones(language, tmp_path):
    model, audio = language / "model", soundfile.read(language / "extra/wav/name.wav")[0]
    plain = Recognizer(model, "cms").recognize(audio)
    write_files(
        tmp_path, words_txt=f"# names\nLassie {' '.join('lahseekootahmee')}\nTeetoo Mahmah\n"
    )
    added = Recognizer(model, "cms", words=tmp_path / "words.txt", nbest=2).recognize(audio)
    assert [word.text for word in added.words][1:-1] == ["Lassie"] and added.nbest[0][
        0
    ] == added.text
    assert added.words[-1].start == pytest.approx(plain.words[-1].start, abs=0.05)
    assert (
        "Lahseekootahmee"
        in Recognizer(model, "cms", words=["Lahseekootahmee"]).recognize(audio).text
    )
    unused = Recognizer(model, "cms", words=["Teetoo"], word_boost=-20).recognize(audio)
    assert unused.words == plain.words
    with pytest.raises(NoisecompError, match="words: 'name': the model has no phone ZZ"):
        Recognizer(model, words=["", "name m a ZZ"])
    with pytest.raises(NoisecompError, match="no pronunciation can be guessed for 42"):
        Recognizer(model, words=["42"])


def test_an_added_word_needs_more_boost_where_the_model_errs_often(language, tmp_path):
    model = shutil.copytree(language / "model", tmp_path / "model")
    audio = soundfile.read(language / "extra/wav/name.wav")[0]

    def least_boost(wer):
        weights = {"format_version": 4, "held_out_wer": {"cms": wer}}
        (model / "weights.json").write_text(json.dumps(weights))

        def is_heard(boost):
            recognizer = Recognizer(model, "cms", words=["Lahseekoo"], word_boost=boost)
            return "Lahseekoo" in recognizer.recognize(audio).text

        boosts = range(-20, 21)
        return boosts[bisect.bisect(boosts, False, key=is_heard)]

    assert least_boost(60) == least_boost(30) >= least_boost(0) + 3


def test_a_word_is_added_to_a_graph_without_context(corpus, model_dir):
    data = DataDir(corpus / "test")
    key = max(data.keys, key=lambda key: len(data.text[key]) * ("six" in data.text[key]))
    recognizer = Recognizer(model_dir, "none", words=["6 w_six"], word_boost=10, min_confidence=0)
    heard = recognizer.recognize_file(data.recordings[key]).text
    assert "6" in heard and heard == " ".join(data.text[key]).replace("six", "6")


def test_a_profile_serves_files_and_streams_of_an_odd_voice(language, model_dir, tmp_path):
    model, train = language / "model", DataDir(language / "train")
    keys, odd = train.speakers["m3"][:12], tmp_path / "odd"
    odd.mkdir()
    for key in keys:  # through a tube
        soundfile.write(
            odd / f"{key}.wav",
            lfilter([0.4], [1, 0, 0, 0, 0, 0, 0.7], train.audio(key, 8000)) / 32768,
            8000,
        )
    files = [odd / f"{key}.wav" for key in keys]
    write_files(
        odd,
        wav_scp="".join(f"{k} {f}\n" for k, f in zip(keys[1:], files[1:], strict=True)),
        text="".join(f"{key} {' '.join(train.text[key])}\n" for key in keys[1:]),
    )
    adapt = "noisecomp", "adapt", "--model", model

    def misfit(**options):
        stream = Recognizer(model, **options).stream()
        assert stream.feed(soundfile.read(files[0])[0]).words and len(stream.finish().words) == 4
        return stream._mono._session.fit.deficit

    for inputs, profile in ((files[1:], tmp_path / "audio"), ([odd], tmp_path / "text")):
        run(*adapt, *inputs, profile)
        assert misfit(profile=profile) < 0.7 * misfit(method="noise-mixture")
    assert len(Recognizer(model, profile=profile).recognize_file(files[0]).words) == 4
    assert "would be overwritten" in refused(*adapt, *files)
    with pytest.raises(NoisecompError, match="for another model"):
        Recognizer(model_dir, profile=profile)
    with pytest.raises(NoisecompError, match="leave out --method"):
        Recognizer(model, "cms", profile=profile)


def test_stored_transforms_give_the_last_pass_again(corpus, model_dir, tmp_path):
    inputs, first = ("--method=log-add", model_dir / "graph", corpus / "noisy"), tmp_path / "first"
    run("steps/decode_mllr.sh", *inputs, first)
    run("steps/decode_mllr.sh", "--transform-dir", first, *inputs, again := tmp_path / "again")
    assert (
        (again / "ctm").read_text()
        == (first / "ctm").read_text()
        != (first / "pass0/ctm").read_text()
    )
    assert not (again / "pass0").exists()
    given = "steps/decode.sh", "--transform-dir", first, model_dir / "graph"
    assert "is no transform for" in refused(*given, corpus / "noisy", tmp_path / "fmllr")
    assert "lacks the speakers" in refused(*given, corpus / "train", tmp_path / "others")


def test_score_reads_trn_and_shows_speakers_errors_and_alignments(tmp_path):
    write_files(
        tmp_path,
        ref="one two three (anna-1)\n;; a comment\nfour (bo-1)\n(bo-2)\n",
        hyp="anna-1 one too three 三\nbo-1\nbo-2\n",
    )
    output = run("noisecomp", "score", "--details", tmp_path / "ref", tmp_path / "hyp").stdout
    assert output.startswith(
        "%WER 75.00 [ 3 / 4, 1 ins, 1 del, 1 sub ]\n%SER 66.67 [ 2 / 3 ]\n%CER 40.00"
    )
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in output.splitlines()
        if "|" in line
    ]
    assert rows[2:] == [
        ["anna", "1", "3", "1", "0", "1", "66.67", "18.18"],
        ["bo", "2", "1", "0", "1", "0", "100.00", "100.00"],
    ]
    assert "     1 two -> too\n" in output and "     1 four -> *\n" in output
    assert "ref one two three *\nhyp one too three 三\nop      S         I\n" in output
    write_files(tmp_path, ref="one (a)\ntwo\nthree (b)\n")
    assert "ref:2: most lines are trn" in refused(
        "noisecomp", "score", tmp_path / "ref", tmp_path / "hyp"
    )
    write_files(tmp_path / "data", text="a yes (laughs)\nb no (laughs)\n")
    assert "[ 0 / 4," in run("noisecomp", "score", tmp_path / "data", tmp_path / "data").stdout


def test_the_report_needs_no_recipe_and_no_features(corpus, model_dir, tmp_path):
    (data := tmp_path / "data").mkdir()
    for name in ("wav.scp", "text"):
        shutil.copy(corpus / "noisy" / name, data)
    run("steps/decode.sh", "--method=log-add", model_dir / "graph", data, tmp_path / "decode")
    write_files(tmp_path, list=f"log-add\twhite\t{data}\t{tmp_path / 'decode'}\n")
    assert (
        "| log-add |" in run("utils/report.sh", "list", "report", "results.md", cwd=tmp_path).stdout
    )
    assert (tmp_path / "report/report.html").exists()


@pytest.fixture
def talk(spoken):
    """Eight words, with 0.7 s of pause after each."""
    pieces = []
    for _, samples in spoken["m2"][:8]:
        loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
        pieces += [samples[loud[0] : loud[-1]] / samples.std() / 22, np.zeros(5600)]
    audio = np.concatenate([np.zeros(4000), *pieces])
    return audio + np.random.default_rng(3).normal(0, 3e-4, len(audio))


def test_each_stream_has_its_own_endpoints_and_phrases(model_dir, talk):
    recognizer = Recognizer(model_dir, "none", min_confidence=0)

    def utterances(**settings):
        stream = recognizer.stream(**settings)
        return [one.text for one in stream.feed(talk).utterances + stream.finish().utterances]

    said = ["one", "two", "three", "six"] * 2
    assert utterances(endpoint_pause=0.3) == said and utterances(endpoint_pause=1.5) == [
        " ".join(said)
    ]
    limited = utterances(endpoint_pause=1.5, longest_utterance=3)
    assert " ".join(limited).split() == said and 2 < len(limited) < 6
    assert set(" ".join(utterances(phrases=["one", "six"])).split()) == {"one", "six"}
    assert " ".join(utterances()).split() == said
    with pytest.raises(NoisecompError, match="pause must be"):
        recognizer.stream(endpoint_pause=0)


def test_threads_may_share_a_recognizer(model_dir, talk):
    recognizer = Recognizer(model_dir)

    def hear(number):
        audio, stream = talk[number * 4000 :], recognizer.stream()
        for chunk in np.array_split(audio, 50):
            stream.feed(chunk)
        return stream.finish().words, recognizer.recognize(audio).words

    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(hear, range(6))) == list(map(hear, range(6)))


def test_mangled_text_gives_a_result_or_a_clear_error(language, tmp_path):
    random, lang = seeded("mangled"), load_lang(language / "model/lang")
    parts = [*"()<>[]#'-. \n\t;1maอเ\u0301\u200d‿", "<s>", "#0", "SIL", "mah", " (k) "]
    readers = (
        read_transcript_file,
        lambda path: read_words(read_lines(path), "words", lang),
        lambda path: with_words(lang, reader_for(lang).words(read_prose(path)), "text"),
    )
    outcomes = set()
    for _ in range(300):
        (tmp_path / "file").write_text("".join(random.choice(parts, random.integers(12))))
        for number, read in enumerate(readers):
            try:
                outcomes.add((number, read(tmp_path / "file") is not None))
            except NoisecompError:
                outcomes.add((number, False))
    assert outcomes >= {(0, True), (1, False), (1, True), (2, False), (2, True)}


def test_a_line_is_written_whole_even_when_python_is_unbuffered(tmp_path):
    text = write_files(tmp_path, text="a one\n") / "text"
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)  # it keeps each write apart
    with ours, theirs:
        environment = ENVIRONMENT | {"PYTHONUNBUFFERED": "1"}
        subprocess.run(command("noisecomp", "score", text, text), stdout=theirs, env=environment)
        assert ours.recv(1 << 16, socket.MSG_DONTWAIT).endswith(b"\n")
