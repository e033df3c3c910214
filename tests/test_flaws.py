"""What was wrong with an input is part of its result, and is printed once for all inputs."""

import json
import shutil

import numpy as np
import pytest
from helpers import refused, run

from noisecomp import Recognizer
from noisecomp.io.datadir import DataDir


@pytest.fixture(scope="module")
def data(corpus):
    return DataDir(corpus / "test")


def kinds(result):
    return {flaw.kind for flaw in result.flaws}


def test_each_result_lists_its_own_flaws(model_dir, data):
    recognizer = Recognizer(model_dir)
    speech = data.audio(data.keys[0], 8000) / 32768
    clipped = np.clip(40 * speech, -1, 1)
    for _ in range(2):
        assert "clipped" in kinds(recognizer.recognize(clipped))
        assert not recognizer.recognize(speech).flaws
    stream = recognizer.stream()
    stream.feed(clipped)
    assert "clipped" in kinds(stream.finish())


def test_audio_that_is_cut_short_gives_its_words_and_status_1(model_dir, data, tmp_path):
    key = max(data.keys, key=data.lengths.get)
    whole = shutil.copy(data.recordings[key], tmp_path / "whole.wav")
    cut = [tmp_path / f"{name}.wav" for name in "abc"]
    for path in cut:
        path.write_bytes(whole.read_bytes()[: whole.stat().st_size * 3 // 4])
    result = run("noisecomp", "recognize", "--model", model_dir, "--json", whole, *cut, ok=False)
    first, *others = map(json.loads, result.stdout.splitlines())
    assert result.returncode == 1
    assert "flaws" not in first
    assert len(others) == 3
    for line in others:
        assert line["text"].split()[:2] == data.text[key][:2]
        assert "truncated" in [flaw["kind"] for flaw in line["flaws"]]
    assert result.stderr.count("is truncated") == 1
    assert "each of 3 recordings is truncated" in result.stderr


def test_many_speakers_with_little_speech_get_one_notice(exp, corpus, tmp_path):
    words = (
        "--method=cms+fmllr",
        "--per-utterance=true",
        "--nj=2",
        exp / "tri3/graph",
        corpus / "test",
        tmp_path,
    )
    notices = run("steps/decode.sh", *words).stderr.splitlines()
    about_speakers = [line for line in notices if "speakers" in line]
    assert len(about_speakers) == 1
    assert len(notices) <= 3


def test_raw_audio_needs_its_rate(model_dir):
    said = refused("noisecomp", "recognize", "--model", model_dir, "-", input="\1\0" * 8000)
    assert "--rate" in said
