"""Recordings of minutes with faulty transcripts: aligning, cutting, training and subtitles."""

import itertools
import json
import shutil

import numpy as np
import pysubs2
import pytest
import soundfile
from helpers import refused, run, write_files
from praatio.textgrid import openTextgrid

from noisecomp import Recognizer
from noisecomp.align.anchors import anchors
from noisecomp.align.flat_start import forward_backward
from noisecomp.align.transcript import Transcript
from noisecomp.arrays import seeded
from noisecomp.cli.timeline import Timeline
from noisecomp.decoder.words import Word
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.pauses import cut_at_pauses, quiet_spans
from noisecomp.scoring.wer import score_transcripts


def faulty(random, words, vocabulary):
    """What was heard of the words, and the place of each in them or None."""
    heard = []
    for place, word in enumerate(words):
        if random.random() < 0.002:
            heard += [(None, str(random.integers(vocabulary))) for _ in range(60)]
        if place % 1000 < 900 and random.random() > 0.03:
            heard.append((place, word) if random.random() > 0.05 else (None, "wrong"))
    return heard


@pytest.mark.parametrize("vocabulary", [10, 3000])
def test_anchors_find_most_words_that_were_heard_and_few_others(vocabulary):
    random = seeded("anchors", vocabulary)
    words = list(map(str, random.integers(vocabulary, size=3000)))
    places, heard = zip(*faulty(random, words, vocabulary), strict=True)
    pairs = anchors(words, heard)
    assert all(a[0] < b[0] and a[1] < b[1] for a, b in itertools.pairwise(pairs))
    assert all(words[first] == heard[second] for first, second in pairs)
    right = sum(places[second] == first for first, second in pairs)
    assert right > 0.96 * sum(place is not None for place in places) and right > 0.98 * len(pairs)


def test_a_transcript_is_followed_past_a_passage_longer_than_its_window():
    words = [str(number) for number in range(12000)]
    spoken = [*words[:2000], *["other"] * 400, *words[2000:3000], *words[10000:]]
    transcript = Transcript(words, len(spoken) / 2)
    for first in range(0, len(spoken), 850):
        group = [
            Word(w, (first + n) / 2, (first + n + 0.8) / 2)
            for n, w in enumerate(spoken[first : first + 850])
        ]
        while transcript.should_look_further(group):
            assert transcript.window <= 24000
        transcript.add_hypothesis(group, first + 850 >= len(spoken))
    assert [words[first] for first, _ in transcript.pairs] == [w for w in spoken if w != "other"]
    pieces = transcript.pieces({word: {("a",): 1} for word in spoken})
    assert [p for piece in pieces for s in piece.stretches for p in s.positions] == list(
        range(12000)
    )
    spans = [piece.span for piece in pieces]
    assert (
        all(a[1] == b[0] for a, b in itertools.pairwise(spans)) and spans[-1][1] == len(spoken) / 2
    )
    assert min(b - a for a, b in spans) > 0 and max(b - a for a, b in spans) < 85


def test_audio_and_words_are_cut_at_their_pauses():
    audio = seeded("pauses").normal(0, 1000, 800_000).astype(np.float32)
    for second in (20, 47, 71):
        audio[8000 * second - 1500 : 8000 * second + 1500] /= 10
    spans = quiet_spans(np.array_split(audio, 77), 8000)
    np.testing.assert_allclose(spans, [(0, 20), (20, 47), (47, 71), (71, 100)], atol=0.06)
    assert quiet_spans([], 8000) == [(0, 0)]
    words = [Word("a", start, start + 0.9) for start in (0, 1, 2, 3.2, 4.2, 5.2, 8, 9)]
    assert cut_at_pauses(words, 1, 5) == [range(3), range(3, 6), range(6, 8)]


def test_forward_backward_sums_over_every_path():
    random, pdfs = seeded("paths"), np.array([0, 1, 2, 0, 2, 0])
    likelihoods, arcs = random.random((6, 3)), random.dirichlet([1, 1, 1], 6).T.copy()
    expected = np.zeros((6, 3))
    for start, *moves in itertools.product(range(2), *[range(3)] * 5):
        if 4 <= (path := np.cumsum([start, *moves]))[-1] < 6:
            chance = arcs[moves, path[:-1]].prod() * likelihoods[range(6), pdfs[path]].prod()
            expected[range(6), pdfs[path]] += chance
    shares, _ = forward_backward(likelihoods, pdfs, arcs, np.zeros(6, np.int64), 6, True)
    np.testing.assert_allclose(shares, expected / expected.sum(axis=1, keepdims=True))


def test_documents_keep_a_users_text_as_text(tmp_path):
    words = [Word("<b>R&D", 0.5, 1), Word('{\\i1}"x"\\N', 1, 2), Word("-->", 3661.5, 3662)]
    timeline = Timeline()
    timeline.add("", words, [], [])
    timeline.seconds = 4000
    assert '00:00:00,500 --> 00:00:02,000\n‹b›R&D ｛＼i1｝"x"＼N\n' in timeline.document("srt")
    assert "01:01:01.500 --> 01:01:02.000\n--&gt;\n" in timeline.document("vtt")
    (tmp_path / "grid").write_text(timeline.document("textgrid"))
    grid = openTextgrid(str(tmp_path / "grid"), False)
    assert [Word(e.label, e.start, e.end) for e in grid.getTier("words").entries] == words
    assert grid.maxTimestamp == 4000


def joined(folder, path):
    """A data directory's audio as one file, and each word with the span of its utterance."""
    data = DataDir(folder)
    audio = [data.audio(key, 8000) for key in data.keys]
    soundfile.write(path, np.concatenate(audio) / 32768, 8000)
    spans = itertools.pairwise(np.cumsum([0, *map(len, audio)]) / 8000)
    return [
        (word, span) for key, span in zip(data.keys, spans, strict=True) for word in data.text[key]
    ]


def inside(word, span):
    return word["start"] is not None and span[0] < (word["start"] + word["end"]) / 2 < span[1]


def test_a_faulty_transcript_is_aligned_and_its_faults_are_named(language, tmp_path):
    said = joined(language / "test", audio := tmp_path / "story.wav")
    unsaid = [(word, None) for word in ["kootah", "seemah", "—", "lahlookee", "tootoo", "mahsee"]]
    truth = [*said[:8], *said[16:28], *unsaid, *said[28:]]  # two utterances are missing
    truth[1], truth[21 - 4] = (f"“{truth[1][0].upper()},”", truth[1][1]), ("1984", truth[17][1])
    (tmp_path / "story.txt").write_text("\n".join(word for word, _ in truth))
    command = "noisecomp", "align", "--model", language / "model", audio, tmp_path / "story.txt"
    result = run(*command, "--json", "--format=textgrid", "--output-dir", tmp_path)
    found = json.loads(result.stdout)
    assert [word["text"] for word in found["words"]] == [word for word, _ in truth]
    for word, (_, span) in zip(found["words"], truth, strict=True):
        assert inside(word, span) if span else word["start"] is word["end"] is None
    first, (lacking,) = found["words"][0], found["untranscribed"]
    assert "".join(phone["text"] for phone in first["phones"]) == first["text"]
    assert first["phones"][-1]["end"] == first["end"] and 0.8 < first["confidence"] <= 1
    assert [lacking["start"], lacking["end"]] == pytest.approx(
        [said[8][1][0], said[15][1][1]], abs=0.5
    )
    for part in (
        "stand for: 1984",
        "'kootah seemah lahlookee tootoo … (5 words)'",
        "transcript lacks",
    ):
        assert part in result.stderr
    grid = openTextgrid(str(tmp_path / "story.TextGrid"), False)
    assert (
        len(grid.getTier("words").entries) == len(truth) - 6 < len(grid.getTier("phones").entries)
    )
    assert "story - - - kootah\n" in run(*command).stdout
    assert "one audio file and its transcript" in refused(*command[:-1])


def test_words_are_aligned_in_noise_and_a_missing_one_moves_no_other(corpus, model_dir, tmp_path):
    def times(folder):
        lines = run(
            "noisecomp", "align", "--json", "--model", model_dir, folder
        ).stdout.splitlines()
        return {one["key"]: one["words"] for one in map(json.loads, lines)}

    clean, noisy = times(corpus / "test"), shutil.copytree(corpus / "noisy", tmp_path / "noisy")
    key = next(
        key
        for key, words in clean.items()
        if len(words) > 3 and words[0]["text"] != words[1]["text"]
    )
    del clean[key][0]
    write_files(
        noisy, text="".join(f"{k} {' '.join(w['text'] for w in ws)}\n" for k, ws in clean.items())
    )
    pairs = [
        pair for k, words in times(noisy).items() for pair in zip(words, clean[k], strict=True)
    ]
    assert np.mean([inside(word, (true["start"], true["end"])) for word, true in pairs]) > 0.97


def test_segments_hold_only_text_that_is_spoken_in_them(language, tmp_path):
    said = joined(language / "test", tmp_path / "story.wav")
    words = [word for word, _ in said]
    text = " ".join([*words[:8], *words[12:24], "kootah", "seemah", "tootoo", *words[24:]])
    data = write_files(
        tmp_path / "long", wav_scp=f"story {tmp_path}/story.wav\n", text=f"story {text}\n"
    )
    run(
        "steps/segment_long.sh",
        "--max-duration=4",
        language / "model",
        data,
        cut := tmp_path / "cut",
    )
    assert (cut / "left_out.txt").read_text() == "story from word 21: kootah seemah tootoo\n"
    cut, model = DataDir(cut), language / "model"
    assert [word for key in cut.keys for word in cut.text[key]] == [*words[:8], *words[12:]]
    assert max(segment.end - segment.start for segment in cut.segments.values()) < 4.7
    options = "--ctm", tmp_path / "ctm", "--recording-times", "--format=srt"
    cues = pysubs2.SSAFile.from_string(
        run("noisecomp", "recognize", "--model", model, *options, cut.path).stdout
    )
    lines = [line.split() for line in (tmp_path / "ctm").read_text().splitlines()]
    heard = [fields[4] for fields in lines]
    assert " ".join(cue.text for cue in cues).split() == heard and len(cues) > 3
    assert score_transcripts({"k": [*words[:8], *words[12:]]}, {"k": heard}).cer < 15
    assert {fields[0] for fields in lines} == {"story"} and float(lines[-1][2]) > said[-1][1][0]
    assert "give --output-dir" in refused(
        "noisecomp", "recognize", "--model", model, "--format=vtt", language / "test"
    )
    write_files(data, text="story tootoo\n")
    assert "no part of" in refused("steps/segment_long.sh", model, data, tmp_path / "none")


def test_training_starts_from_nothing_on_one_long_recording(language, tmp_path):
    said = joined(language / "train", tmp_path / "all.wav")
    words = [word for word, _ in said]
    text = " ".join([*words[:300], "kootah", "seemah", "tootoo", "leemoo", *words[300:]])
    data = write_files(tmp_path / "long", wav_scp=f"all {tmp_path}/all.wav\n", text=f"all {text}\n")
    small = "--method=cms", "--num-leaves=120", "--totgauss=300", "--num-iters=10", "--no-tune"
    run("noisecomp", "train", *small, data, model := tmp_path / "model")
    assert "seemah tootoo" in (model / "left_out.txt").read_text()
    recognizer, test = Recognizer(model), DataDir(language / "test")
    heard = {key: result.text.split() for key, result in recognizer.recognize_directory(test.path)}
    assert score_transcripts(test.text, heard).cer < 20
    # Over two minutes, a system of several passes hears a file in parts.
    whole = recognizer.recognize_file(tmp_path / "all.wav")
    assert (
        score_transcripts(
            {"k": [w.lower().strip(".") for w in words]}, {"k": whole.text.split()}
        ).cer
        < 15
    )
    assert said[-1][1][0] < whole.words[-1].start < said[-1][1][1]


def test_clips_with_another_clips_text_are_named_and_left_out(corpus, model_dir, tmp_path):
    data = shutil.copytree(corpus / "train", tmp_path / "data")
    text = DataDir(data).text
    wrong = [key for key, words in text.items() if len(words) > 2][::12]
    other = {"one": "six", "six": "two", "two": "three", "three": "one"}
    text |= {key: [other[word] for word in text[key]] for key in wrong}
    write_files(data, text="".join(f"{key} {' '.join(words)}\n" for key, words in text.items()))
    small = "--no-tune", "--num-gauss=2", "--num-iters=10"
    assert wrong[0] in run("noisecomp", "train", *small, data, tmp_path / "model").stderr
    lines = (tmp_path / "model/left_out.txt").read_text().splitlines()
    assert [line.split()[0] for line in lines] == wrong and not (
        model_dir / "left_out.txt"
    ).read_text()


def test_forced_alignment_names_an_utterance_whose_text_lacks_a_word(corpus, model_dir, tmp_path):
    data, rest = (
        shutil.copytree(corpus / "test", tmp_path / "data"),
        (model_dir / "lang", model_dir),
    )
    before = run("steps/align_si.sh", data, *rest, tmp_path / "right").stderr
    assert before.count("-test-") <= 2
    text = DataDir(data).text
    key = next(key for key, words in text.items() if len(set(words[:2])) == 2 and key not in before)
    del text[key][0]
    write_files(data, text="".join(f"{k} {' '.join(words)}\n" for k, words in text.items()))
    notices = run("steps/align_si.sh", data, *rest, tmp_path / "wrong").stderr
    assert key in notices and "fits its transcript very badly" in notices


def test_empty_audio_empty_text_and_a_bad_file_lose_no_other_utterance(corpus, model_dir, tmp_path):
    data = DataDir(corpus / "test")
    good, words = data.recordings[data.keys[0]], data.text[data.keys[0]]
    for name, samples in (("empty", 0), ("tiny", 90), ("silent", 9000)):
        soundfile.write(tmp_path / f"{name}.wav", np.zeros(samples), 8000)
    paths = {name: tmp_path / f"{name}.wav" for name in ("absent", "empty", "silent", "tiny")}
    paths |= {"good": good, "untold": good}
    write_files(
        tmp_path,
        wav_scp="".join(f"{key} {path}\n" for key, path in paths.items()),
        text="".join(f"{key} {' '.join(words) * (key != 'untold')}\n" for key in paths),
        utt2spk="".join(f"{key} anna\n" for key in paths),
    )
    result = run("noisecomp", "align", "--json", "--model", model_dir, tmp_path, ok=False)
    found = {one["key"]: one for one in map(json.loads, result.stdout.splitlines())}
    timed = {key: sum(w["start"] is not None for w in one["words"]) for key, one in found.items()}
    assert timed == {"empty": 0, "good": len(words), "silent": 0, "tiny": 0, "untold": 0}
    assert found["untold"]["untranscribed"] and "absent.wav" in result.stderr
