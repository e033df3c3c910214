"""`noisecomp train` is only steps, and a recipe can call each of them."""

import json
import subprocess

import numpy as np
import pytest
from helpers import ENVIRONMENT, LEXICON, ROOT, WARM, refused, run, write_files

from noisecomp import Recognizer


def calls_of(result):
    return [line for line in result.stdout.splitlines() if line.split(" ")[0].endswith(".sh")]


def files_of(model):
    return json.loads((model / "manifest.json").read_text())["files"]


@pytest.mark.parametrize("units", ["words", "triphones"])
def test_the_printed_calls_make_the_same_model_when_they_are_pasted(units, corpus, tmp_path):
    options = ["--num-iters", 6, "--num-gauss", 2]
    if units == "triphones":
        lexicon = write_files(tmp_path, lexicon_txt=LEXICON) / "lexicon.txt"
        options += ["--lexicon", lexicon, "--num-leaves", 30]
    # Neither may be taken for ours: `train` does not depend on where it is run.
    write_files(tmp_path / "conf", **{"mfcc.conf": "--num-ceps=5\n"})
    write_files(tmp_path / "steps", **{"train_mono.sh": "exit 1\n"})
    calls = calls_of(run("noisecomp", "train", *options, corpus / "train", "model", cwd=tmp_path))
    trained = (tmp_path / "model").rename(tmp_path / "trained")

    script = "\n".join(["set -e", *calls])
    subprocess.run(["bash", "-c", script], cwd=tmp_path, env=ENVIRONMENT | WARM, check=True)
    pasted = tmp_path / "model"
    assert files_of(pasted) == files_of(trained)
    for name in files_of(trained):
        if name.endswith(".npz"):
            np.testing.assert_equal(dict(np.load(pasted / name)), dict(np.load(trained / name)))
    assert Recognizer(pasted).system == Recognizer(trained).system
    assert np.load(trained / "model.npz")["means"].shape[1] >= 26
    assert "ali.scp" in files_of(trained)


def test_in_a_recipe_the_calls_are_short_and_have_its_jobs(corpus, tmp_path):
    for folder in ("steps", "utils"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    options = "--no-tune", "--num-iters", 2, "--nj", 2
    calls = calls_of(run("noisecomp", "train", *options, corpus / "train", "model", cwd=tmp_path))
    config = "--mfcc-config model/.scratch/mfcc.conf"
    assert f"steps/make_mfcc.sh {config} --nj 2 model/.scratch/data" in calls
    assert calls[-1].startswith("utils/export_model.sh ")


def test_an_utterance_with_another_ones_text_is_found_and_left_out(corpus, model_dir, tmp_path):
    data = tmp_path / "data"
    run("utils/copy_data_dir.sh", corpus / "train", data)
    lines = (data / "text").read_text().splitlines()
    place = next(i for i, line in enumerate(lines) if len(line.split()) > 3 and "six" not in line)
    key, *words = lines[place].split()
    lines[place] = " ".join([key, *["six"] * len(words)])
    (data / "text").write_text("\n".join(lines) + "\n")

    run("steps/find_bad_utts.sh", "--nj", 2, data, model_dir / "lang", model_dir, tmp_path / "bad")
    assert (tmp_path / "bad/bad_utts").read_text() == lines[place] + "\n"
    run("utils/subset_data_dir.sh", "--exclude", tmp_path / "bad/bad_utts", data, tmp_path / "rest")
    assert (tmp_path / "rest/text").read_text().splitlines() == lines[:place] + lines[place + 1 :]


def test_whole_words_may_be_spelt_like_a_lexicons_comments_and_variants(tmp_path):
    words = ["#", "1", ";;;", "go", "go(2)"]
    write_files(tmp_path, text=f"a {' '.join(words)}\n")
    run("utils/prepare_word_dict.sh", tmp_path / "text", tmp_path / "dict")
    run("utils/prepare_lang.sh", tmp_path / "dict", "", "", tmp_path / "lang")
    symbols = [line.split()[0] for line in (tmp_path / "lang/words.txt").read_text().splitlines()]
    assert symbols[1:6] == words


def test_a_stored_threshold_is_the_one_that_rejects(model_dir, corpus, tmp_path):
    model = tmp_path / "model"
    run("utils/export_model.sh", model_dir / "lang", model_dir / "graph", model_dir, model)
    calibrate = "steps/train_calibration.sh", model / "graph", model
    assert "either" in refused(*calibrate)
    run(*calibrate, "--min-confidence", 0.75)
    assert Recognizer(model).system["min_confidence"] == 0.75
    findings = run(*calibrate, corpus / "test").stdout
    assert f"--min-confidence {Recognizer(model).system['min_confidence']:g}:" in findings
