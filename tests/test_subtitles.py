"""The names and the text of subtitle files, and their times in a video."""

import itertools
import shutil
import subprocess

import pysubs2
import pytest
from helpers import ENVIRONMENT, command, refused, run, write_files

from noisecomp.cli.subtitles import as_written
from noisecomp.io.datadir import DataDir

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not on PATH")


@pytest.fixture(scope="module")
def example(corpus):
    """The longest recording, and its words."""
    data = DataDir(corpus / "test")
    key = max(data.keys, key=data.lengths.get)
    return data.recordings[key], data.text[key]


def test_subtitles_have_the_name_of_their_recording(model_dir, example, tmp_path):
    audio = shutil.copy(example[0], tmp_path / "Интервью 1.wav")
    options = "--format=srt", "--output-dir", tmp_path / "out"
    run("noisecomp", "recognize", "--model", model_dir, *options, audio)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["Интервью 1.srt"]


def test_two_recordings_with_one_key_are_not_merged(model_dir, example, tmp_path):
    both = [write_files(tmp_path / name, wav_scp=f"talk {example[0]}\n") for name in "xy"]
    for output in (("--format=vtt", "--output-dir", tmp_path), ("--ctm", tmp_path / "ctm")):
        said = refused("noisecomp", "recognize", "--model", model_dir, *output, *both)
        assert "would share" in said


def test_a_batch_that_is_killed_keeps_the_subtitles_that_were_done(model_dir, example, tmp_path):
    audio = shutil.copy(example[0], tmp_path / "a.wav")
    options = "--format=srt", "--output-dir", tmp_path, "--rate=8000"
    words = command("noisecomp", "recognize", "--model", model_dir, *options, audio, "-")
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(words, env=ENVIRONMENT, **pipes) as batch:
        assert batch.stdout.readline().startswith(b"a ")
        batch.kill()
    assert " ".join(cue.text for cue in pysubs2.load(tmp_path / "a.srt")).split() == example[1]


@needs_ffmpeg
def test_what_looks_like_markup_stays_text(model_dir, example, tmp_path):
    marks = ["{\\an8}", "\\N", "<i>"]
    marked = itertools.zip_longest(marks, example[1], fillvalue="")
    (tmp_path / "text").write_text(" ".join(map("".join, marked)))
    words = "noisecomp", "align", "--model", model_dir, example[0], tmp_path / "text"
    (tmp_path / "a.srt").write_text(run(*words, "--format=srt").stdout)
    convert = ["ffmpeg", "-v", "error", "-i", tmp_path / "a.srt", "-c:s", "text", "-f", "srt", "-"]
    shown = subprocess.check_output(convert, text=True)
    written = (tmp_path / "text").read_text()
    assert written.translate(str.maketrans("<>{}\\", "‹›｛｝＼")) in shown


@pytest.mark.parametrize(
    ("words", "written"),
    [("三 八 五", "三八五"), ("これ は 、 CPU です", "これは、 CPU です"), ("삼 팔", "삼 팔")],
)
def test_a_script_without_spaces_gets_none(words, written):
    assert as_written((word, False) for word in words.split()) == written


@needs_ffmpeg
def test_sound_that_starts_late_keeps_the_videos_time(model_dir, example, tmp_path):
    inputs = "-f", "lavfi", "-i", "color=d=12:s=16x16:r=1", "-itsoffset", "5", "-i", example[0]
    subprocess.run(["ffmpeg", "-v", "error", *inputs, tmp_path / "film.mp4"], check=True)

    def start(path):
        said = run("noisecomp", "recognize", "--model", model_dir, "--format=srt", path)
        return pysubs2.SSAFile.from_string(said.stdout)[0].start

    assert start(tmp_path / "film.mp4") - start(example[0]) == pytest.approx(5000, abs=60)
