"""Whole recipes, on small generated trees laid out like the real corpora."""

import csv
import os
import re
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
from helpers import ENVIRONMENT, ROOT, command, refused, run

from noisecomp.arrays import seeded
from noisecomp.io.datadir import DataDir
from noisecomp.simulate.strings import make_strings

CODES = {"one": "1", "two": "2", "three": "3", "six": "6"}
CORPORA = ROOT.parent / "shared" / "corpora"


def strings(takes, seed):
    return {
        "".join(map(CODES.get, words)): samples
        for words, samples in make_strings(takes, 8000, seeded(seed))
    }


def results(work):
    with open(work / "exp/results.csv") as stream:
        return {
            (row["system"], row["condition"]): float(row["wer"]) for row in csv.DictReader(stream)
        }


@pytest.fixture(scope="module")
def tidigits(spoken, tmp_path_factory):
    corpora = tmp_path_factory.mktemp("my corpora")
    for voice, takes in spoken.items():
        for part, share in (
            ("TRAIN", takes[8:]),
            ("TEST", takes[:8] if voice in ("m1", "f1") else []),
        ):
            folder = (
                corpora
                / "tidigits/cd1"
                / part
                / ("MAN" if voice[0] == "m" else "WOMAN")
                / voice.upper()
            )
            folder.mkdir(parents=True)
            for code, samples in strings(share, voice).items():
                soundfile.write(
                    folder / f"{code}A.WAV",
                    np.repeat(samples, 5)[::2] / 32768,
                    20000,
                    "PCM_16",
                    format="NIST",
                )
    return corpora


@pytest.fixture(scope="module")
def recipe(tidigits, tmp_path_factory):
    """The command that runs a small copy of egs/tidigits."""
    folder = tmp_path_factory.mktemp("recipes") / "my recipe"
    run("noisecomp", "init", "--from", "tidigits", folder)
    (folder / "conf/train.conf").write_text("--num-gauss=2\n--num-iters=8\n")
    (folder / "conf/recipe.yaml").write_text(
        "title: <script>alert(1)</script>\nabout: Small.\ncorpora: [tidigits]\nmulti_condition: "
        "clean white_10\n"
        "grids: {quick: {conditions: clean white_10 white_0 pink_5_tel bursts_5}}\n"
    )
    return [
        folder / "run.sh",
        "--corpora",
        tidigits,
        "--methods",
        "none log-add kalman+cms multi/none",
    ]


@pytest.fixture(scope="module")
def finished(recipe, tmp_path_factory):
    work = tmp_path_factory.mktemp("work")
    assert "| log-add " in run(*recipe, "--work-dir", work).stdout
    return work


def test_a_recipe_writes_its_results_and_report(finished):
    wer = results(finished)
    assert (
        (finished / "exp/results.csv").read_text().startswith("system,condition,wer,errors,words\n")
    )
    assert wer["none", "clean"] < 10
    assert max(wer["log-add", "white_0"], wer["multi/none", "white_0"]) < wer["none", "white_0"]
    assert "unseen" in (finished / "RESULTS.md").read_text()
    report = (finished / "exp/report.html").read_text()
    assert "<script" not in report
    assert report.count('src="data:image/png') >= 4
    assert report.count("src=") == report.count('src="data:')


def test_printed_calls_can_be_pasted_and_the_documented_step_replaces_ours(
    recipe, finished, tmp_path
):
    folder = shutil.copytree(recipe[0].parent, tmp_path / "my-recipe", symlinks=True)
    page = (ROOT / "docs/new-method.md").read_text()
    swap = re.findall(r"```sh\n(.*?)```", page.partition("## A step of your own")[2], re.DOTALL)[0]
    subprocess.run(["bash", "-euc", swap], cwd=folder, env=ENVIRONMENT, check=True)
    printed = run(folder / "run.sh", *recipe[1:3], "--methods", "none").stdout.splitlines()
    calls = [line for line in printed if line.startswith(("steps/", "utils/"))]
    steps = ["add_noise", "make_mfcc", "train_mono", "decode"]
    assert {f"steps/{name}.sh" for name in steps} < {line.split()[0] for line in calls}
    ours, theirs = results(finished), results(folder)
    assert theirs["none", "white_0"] < ours["none", "white_0"] / 2

    decode = next(line for line in calls if line.startswith("steps/decode") and "white_0" in line)
    text = folder / shlex.split(decode)[-1] / "text"
    words = text.read_text()
    shutil.rmtree(text.parent)
    subprocess.run(["bash", "-c", decode], cwd=folder, env=ENVIRONMENT, check=True)
    assert text.read_text() == words


def test_studies_and_sweeps_run_through_the_stages(recipe, finished, tmp_path):
    folder = shutil.copytree(recipe[0].parent, tmp_path / "recipe", symlinks=True)
    (folder / "conf/papers.yaml").write_text(
        "a: {title: Passes, kind: passes, grid: {conditions: white_10}, systems: {it: mllr}}\n"
        "b: {title: Sweep, kind: sweep, sweep: 'word_penalty=40,9000', grid: {conditions: clean},"
        " systems: {plain: none}}\n"
    )
    run(folder / "run.sh", *recipe[1:3], "--stop-stage", 1)
    run("local/08_paper_experiments.sh", cwd=folder)
    papers = (folder / "PAPERS.md").read_text()
    assert "it, pass 3" in papers
    assert 'a,"it, pass 3",white_10,' in (folder / "PAPERS.csv").read_text()
    assert "word_penalty=40 |" in papers
    table = run("local/tune.sh", "--sweep", "word_penalty=9000", "--split", "test", cwd=folder)
    assert re.search(r"word_penalty=9000 \| +100.00", table.stdout)


def test_a_rerun_redoes_only_what_changed(recipe, finished, tmp_path):
    def redone(*options):
        def times():
            return {path: path.stat().st_mtime_ns for path in finished.rglob(".done.*")}

        before = times()
        run(*recipe, "--work-dir", finished, "--stop-stage", 6, *options)
        return {
            str(path.parent.relative_to(finished))
            for path, time in times().items()
            if time != before.get(path)
        }

    assert redone("--nj", 3) == set()
    (tmp_path / "methods.yaml").write_text("log-add:\n  noise_bias: 0.25\n")
    changed = redone("--method-config", tmp_path / "methods.yaml")
    assert len(changed) == 5
    assert all("decode_log-add" in name for name in changed)
    assert "out of date" in refused(*recipe, "--work-dir", finished, "--stage", 7)
    assert redone() == changed
    next((finished / "data/test_white_0/wav").iterdir()).write_bytes(b"")
    changed = redone()
    assert "data/test_white_0" in changed
    assert all(name.endswith("test_white_0") for name in changed)


def test_a_killed_recipe_or_a_full_disk_changes_nothing(recipe, finished, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    assert "error: " in refused(*recipe, "--work-dir", tmp_path, preexec_fn=limit_files)
    for sign in (
        "data/train/data/.*.partial",
        "exp/mono/.work/stats.*",
        "exp/mono/decode_log-add/*/.*.partial",
    ):
        process = subprocess.Popen(
            command(*recipe, "--work-dir", tmp_path),
            env=ENVIRONMENT,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        while not any(tmp_path.glob(sign)):
            assert process.poll() is None
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGSTOP)
        assert "another run is using" in refused(*recipe, "--work-dir", tmp_path)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    run(*recipe, "--work-dir", tmp_path)
    assert results(tmp_path) == results(finished)


def test_aurora2_runs_on_a_generated_tree(spoken, tmp_path):
    random = np.random.default_rng(0)

    def write(folder, voices, takes, level, order):
        (tmp_path / "aurora2" / folder).mkdir(parents=True)
        for voice in voices:
            for code, samples in strings(spoken[voice][takes], voice).items():
                noisy = samples + random.normal(0, level, len(samples))
                (tmp_path / "aurora2" / folder / f"{voice.upper()}_{code}A.08").write_bytes(
                    noisy.astype(order).tobytes()
                )

    write("TRAIN/CLEAN", spoken, slice(4, None), 0, ">i2")
    write("TRAIN/MULTI/N1_SNR10", spoken, slice(4, None), 400, ">i2")
    for name, noises in (("A", 4), ("B", 4), ("C", 2)):
        for noise in range(1, noises + 1):
            write(f"test{name}/clean{noise}", ["m1"], slice(4), 0, "<i2")
            for snr in (20, 15, 10, 5, 0, -5):
                write(
                    f"test{name}/N{noise}_SNR{snr}",
                    ["m1"],
                    slice(4),
                    1500 / 10 ** (snr / 20),
                    "<i2",
                )
    table = run(
        "egs/aurora2/run.sh",
        "--corpora",
        tmp_path,
        "--work-dir",
        tmp_path / "work",
        "--methods",
        "multi/none",
    ).stdout
    wer = results(tmp_path / "work")
    assert len(wer) == 62
    assert wer["multi/none", "B-airport_10"] == 0
    usual = [
        value for (_, name), value in wer.items() if name[0] == "C" and not name.endswith("-5")
    ]
    row = next(line for line in table.splitlines() if line.startswith("| multi/none"))
    assert float(row.split("|")[-2]) == pytest.approx(np.mean(usual), abs=0.06)


def read_speech_calls(tmp_path, *options):
    """Its corpora are large, so only the calls are looked at."""
    folder = tmp_path / "recipe"
    run("noisecomp", "init", "--from", "mini_librispeech", folder)
    with (folder / "local/systems.sh").open("a") as script:
        script.write('call() { echo "$@"; }\n')
    options = "--stage", 6, "--work-dir", tmp_path / "work", *options
    return run(folder / "run.sh", *options).stdout.splitlines()


@pytest.mark.parametrize(
    ("options", "sets"),
    [
        ((), "dev dev_outdoor dev_events dev_babble dev_piano dev_room"),
        (("--tuning", "quick"), "tuning_quiet tuning_noisy"),
    ],
)
def test_the_read_speech_recipe_tunes_on_dev_alone(tmp_path, options, sets):
    calls = read_speech_calls(tmp_path, "--methods", "cms", *options)
    (tuning,) = (call for call in calls if call.startswith("steps/tune_weights.sh"))
    heard = [part.split()[0] for part in tuning.split("/work/data/")[1:]]
    assert heard == sets.split()


def test_the_read_speech_recipe_hears_a_files_row_as_separate_files(tmp_path):
    calls = read_speech_calls(tmp_path, "--methods", "cms files/cms")
    decodes = [call for call in calls if call.startswith("steps/decode.sh")]
    assert ["--per-utterance true" in call for call in decodes] == [False] * 6 + [True] * 6
    rows = (tmp_path / "work/exp/decodes.tsv").read_text().splitlines()
    assert [row.split("\t")[0] for row in rows] == ["cms"] * 6 + ["files/cms"] * 6


def test_licensed_corpora_and_bad_options_are_explained(tmp_path):
    assert "needs a licence" in refused("egs/aurora2/run.sh", "--work-dir", tmp_path)
    assert "has no fsdd/" in refused(
        "egs/fsdd/run.sh", "--work-dir", tmp_path, "--corpora", tmp_path
    )
    assert "takes full, quick or none" in refused(
        "egs/mini_librispeech/run.sh", "--work-dir", tmp_path, "--stage", 6, "--tuning", "all"
    )
    assert "absolute C0" in refused(
        "egs/synth/run.sh", "--work-dir", tmp_path, "--methods", "cms+log-add"
    )
    assert "earlier stages" in refused("egs/synth/run.sh", "--work-dir", tmp_path, "--stage", 6)


@pytest.mark.full
@pytest.mark.skipif(not CORPORA.is_dir(), reason="the real corpora are not beside the checkout")
def test_real_speech_meets_its_targets(tmp_path):
    run(
        "egs/fsdd/run.sh",
        "--corpora",
        CORPORA,
        "--work-dir",
        tmp_path,
        "--methods",
        "log-add noise-mixture",
    )
    wer = results(tmp_path)
    for system, target in (("log-add", 15), ("noise-mixture", 4.5)):
        assert wer[system, "clean"] <= 1
        noisy = [wer[system, name] for label, name in wer if label == system and name != "clean"]
        assert np.mean(noisy) <= target


def test_radio_turns_are_cut_and_no_day_is_in_two_sets(tmp_path):
    def turn(start, text, non_english=0):
        return (
            f"<segment><start>{start}</start><end>{start + 0.5}</end><speaker>A</speaker>"
            f"<text>{text}</text><tags><non_english>{non_english}</non_english></tags></segment>"
        )

    said = "[#callsign]Alfa X-ray[/#callsign] [hes] cle- QNH (unsure) Zürich, that's it"
    turns = turn(0, said) + turn(0.5, "dobrý den", non_english=1) + turn(1, "[unk]")
    (folder := tmp_path / "atco2/DATA").mkdir(parents=True)
    for day in range(10, 22):
        path = folder / f"LSZH_ZURICH_Tower_202104{day}_120000.xml"
        path.write_text(f"<data>{turns}</data>", "utf-8")
        soundfile.write(path.with_suffix(".wav"), seeded(day).normal(0, 0.1, 24000), 16000)
    program = sys.executable, ROOT / "egs/atco2/local/prepare.py", tmp_path, tmp_path / "data"
    subprocess.run(program, check=True)
    sets = [DataDir(tmp_path / "data" / name) for name in ("train", "dev", "test")]
    assert [len(data.keys) for data in sets] == [8, 1, 3]
    assert len({key for data in sets for key in data.keys}) == 12
    (key,) = sets[1].keys
    assert " ".join(sets[1].text[key]) == "ALPHA XRAY Q N H ZURICH THATS IT"
    assert sets[1].seconds(key) == 0.5
