"""Folders of recordings, several jobs, and the page that explains a result."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import ENVIRONMENT, ROOT, refused, run

from noisecomp.arrays import seeded
from noisecomp.audio.resample import resampled
from noisecomp.io.datadir import DataDir


def test_jobs_give_the_same_lines_in_the_order_given(corpus, model_dir, tmp_path):
    data = DataDir(corpus / "test")
    (tmp_path / "calls/later").mkdir(parents=True)
    names = ["calls/a.wav", "calls/b.flac", "calls/later/c.wav"]
    for name, key, times in zip(names, data.keys, (8, 1, 1), strict=False):
        soundfile.write(tmp_path / name, np.tile(data.audio(key, 8000), times) / 32768, 8000)
    (tmp_path / "calls/notes.txt").write_text("Not audio")
    (tmp_path / "calls/broken.wav").write_text("Not audio either")
    command = "noisecomp", "recognize", "--model", model_dir, "--method=log-add"
    outputs = "--format=srt", "--output-dir", tmp_path / "out"
    alone = run(*command, tmp_path / "calls", data.path, ok=False)
    shared = run(*command, "--nj=2", *outputs, tmp_path / "calls", data.path, ok=False)

    assert [line.split()[0] for line in alone.stdout.splitlines()] == [*"abc", *data.keys]
    assert shared.stdout == alone.stdout
    assert len(list(tmp_path.glob("out/*.srt"))) == 3 + len(data.keys)
    for result in (alone, shared):
        assert (
            result.returncode == 1
            and result.stderr.count("error:") == 2
            and "broken.wav" in result.stderr
        )
    error = refused("noisecomp", "recognize", "--model", tmp_path, "--nj=2", tmp_path / "calls")
    assert error.count("error:") == 1 and "model" in error
    (tmp_path / "empty").mkdir()
    assert "holds no audio file" in refused(*command, tmp_path / "empty")


def test_the_explanation_measures_what_was_done_to_the_audio(corpus, model_dir, tmp_path):
    data = DataDir(corpus / "test")
    speech = np.concatenate([data.audio(key, 8000) for key in data.keys[:3]])
    level = np.sqrt(np.mean(speech[np.convolve(speech**2, np.ones(800), "same") > 8e6] ** 2))
    ceiling = np.quantile(np.abs(speech), 0.95)
    versions = {
        "clean": speech,
        "noisy": speech + seeded("noise").normal(0, level / 10**0.5, len(speech)),
        "narrow": resampled(resampled(speech, 8000, 4000), 4000, 8000),
        "<b>clipped": np.clip(speech, -ceiling, ceiling),
    }
    for name, samples in versions.items():
        soundfile.write(tmp_path / f"{name}.wav", samples / 32768, 8000)
    page = tmp_path / "why.html"
    command = "noisecomp", "recognize", "--model", model_dir, "--explain"
    lines = map(json.loads, run(*command, page, "--json", tmp_path).stdout.splitlines())
    found = {line["key"]: line["quality"] for line in lines}

    assert found["noisy"]["snr_db"] == pytest.approx(10, abs=2) and found["clean"]["snr_db"] > 25
    assert found["narrow"]["bandwidth_hz"] == pytest.approx(2000, abs=150)
    assert found["clean"]["bandwidth_hz"] > 3700
    assert found["<b>clipped"]["clipped_percent"] == pytest.approx(5, abs=0.5)
    assert found["clean"]["clipped_percent"] == 0
    assert found["clean"]["poor_fit"] < found["clean"]["fit"] <= found["clean"]["training_fit"]
    assert found["<b>clipped"]["fit"] < found["clean"]["fit"] - 3
    html = page.read_text()
    assert html.count("<img") >= 4 and "<b>" not in html and "is clipped" in html
    assert f"{found['noisy']['snr_db']:g}" in html
    run(*command, page, "--method=none", tmp_path / "clean.wav")
    assert "is an input" in refused(*command, tmp_path / "clean.wav", tmp_path)


KALDI_RUN = shutil.which("run.pl") or Path(
    os.environ.get("KALDI_ROOT", "/"), "egs/wsj/s5/utils/parallel/run.pl"
)
COUNT_AT_ONCE = "echo JOB >>begun; sleep 0.3; wc -l <begun >seen.JOB"


@pytest.fixture(params=["run_local.sh", "run.pl"])
def launch(request, tmp_path):
    """Ours and Kaldi's must both pass."""
    program = ROOT / "utils/run_local.sh" if request.param == "run_local.sh" else Path(KALDI_RUN)
    if not program.exists():
        pytest.skip("needs Kaldi's run.pl, on PATH or under KALDI_ROOT")
    return lambda *words: (
        subprocess.run(
            [program, *words], cwd=tmp_path, env=ENVIRONMENT, capture_output=True
        ).returncode
    )


def test_the_launcher_takes_grid_engines_options_and_numbers_folders(launch, tmp_path):
    options = "-V", "-pe", "smp", "2", "JOB=1:3", "-l", "mem=1G", "-tc", "2", "--max-jobs-run", "5"
    assert launch(*options, "part.JOB/a.JOB.log", "bash", "-c", COUNT_AT_ONCE) == 0
    assert (tmp_path / "seen.1").read_text() == "2\n"
    lines = (tmp_path / "part.3/a.3.log").read_text().splitlines()
    assert lines[1].startswith("# Started at") and lines[-2].startswith("# Accounting: time=")
    assert lines[-1].startswith("# Ended (code 0) at") and lines[-1].endswith(" seconds")


def test_the_launcher_runs_a_job_for_each_core(launch, tmp_path):
    cores = os.cpu_count()
    assert launch(f"JOB=1:{2 * cores}", "JOB.log", "bash", "-c", COUNT_AT_ONCE) == 0
    assert int((tmp_path / "seen.1").read_text()) < 2 * cores


def test_the_launcher_judges_a_pipe_by_its_end_and_can_pick_what_failed(launch, tmp_path):
    assert launch("a.log", "yes", "|", "head", "-1") == 0
    job = "JOB=1:2", "JOB.log", "echo", "JOB", ">>", "ran", "&&", "test", "JOB", "=", "1"
    assert [launch("--pick", pick, *job) for pick in ("all", "incomplete", "failed")] == [1, 1, 1]
    assert sorted((tmp_path / "ran").read_text().split()) == ["1", "2", "2"]
