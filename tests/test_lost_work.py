"""A failed or stopped run leaves the last good result, and one bad input spoils no other."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import soundfile
from helpers import ENVIRONMENT, ROOT, command, refused, run, wait_for, write_files

from noisecomp import NoisecompError, Recognizer
from noisecomp.errors import counted_flaws, flaw
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import together, write_bytes
from noisecomp.io.signals import stoppable, uninterrupted


def contents(folder):
    """All but logs and the state that a run goes on from."""
    files = (path for path in folder.rglob("*") if path.is_file())
    hidden = {"log", ".scratch", ".work", ".lock", ".written"}
    return {p: p.read_bytes() for p in files if not hidden & set(p.relative_to(folder).parts)}


def spoilt(source, target):
    """A copy of a data directory's lists, whose last recording is empty."""
    data = DataDir(source)
    lines = data.recordings | {data.keys[-1]: target / "empty.wav"}
    tables = {name: (source / name).read_text() for name in ("text", "utt2spk")}
    wav_scp = "".join(f"{key} {path}\n" for key, path in lines.items())
    return write_files(target, wav_scp=wav_scp, **tables, **{"empty.wav": ""})


def test_failed_or_stopped_retraining_leaves_the_model_whole(corpus, model_dir, tmp_path):
    model = shutil.copytree(model_dir, tmp_path / "model")
    before, data = contents(model), spoilt(corpus / "train", tmp_path / "data")
    (data / "text").write_text((data / "text").read_text().replace("six", "sechs"))
    assert "is empty" in refused("noisecomp", "train", data, model)
    assert contents(model) == before
    for words, begun in (
        (("noisecomp", "train", "--num-iters=999", corpus / "train", model), ".scratch/*/.work"),
        (
            ("steps/train_mono.sh", "--num-iters=999", corpus / "test", model / "lang", model),
            ".work",
        ),
    ):
        with subprocess.Popen(command(*words), env=ENVIRONMENT, stderr=subprocess.DEVNULL) as step:
            wait_for(lambda begun=begun: list(model.glob(f"{begun}/model1")))
            step.terminate()
        assert step.returncode == 130 and contents(model) == before


def test_a_failed_step_leaves_its_last_result(corpus, model_dir, tmp_path):
    bad = spoilt(corpus / "test", tmp_path / "bad")
    for name, *words in (
        ("decode", "--nj=2", model_dir / "graph"),
        ("add_noise", "--noise=white", "--snr=5", "--nj=2"),
        ("compensate_feats", "--method=spectral-subtraction", "--write-audio=true"),
    ):
        run(f"steps/{name}.sh", *words, corpus / "test", target := tmp_path / name)
        before = contents(target)
        assert "is empty" in refused(f"steps/{name}.sh", *words, bad, target)
        assert contents(target) == before
    lang = shutil.copytree(model_dir / "lang", tmp_path / "lang")
    before = contents(lang)
    (tmp_path / "lm").write_text(
        "\\data\\\nngram 1=3\n\\1-grams:\n-1 <s>\n-1 </s>\n-1 x\n\\end\\\n"
    )
    assert "share no word" in refused("utils/format_lm.sh", lang, tmp_path / "lm", lang)
    assert contents(lang) == before


def test_files_appear_together_or_not_at_all(tmp_path):
    write_bytes(old := tmp_path / "old", b"1")
    with pytest.raises(KeyboardInterrupt), together(old.unlink):
        write_bytes(tmp_path / "new", b"2")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["old"]
    with together(old.unlink):
        write_bytes(tmp_path / "new", b"2")
        assert not (tmp_path / "new").exists()
    assert os.listdir(tmp_path) == ["new"]


def test_a_signal_waits_for_a_swap_and_not_for_openfst():
    before, steps = signal.signal(signal.SIGTERM, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            signal.raise_signal(signal.SIGTERM)
            steps.append("finished")
        with stoppable():
            steps.append(signal.getsignal(signal.SIGTERM))
        assert signal.getsignal(signal.SIGTERM) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGTERM, before)
    assert steps == ["finished", signal.SIG_DFL]


def test_one_bad_input_spoils_no_other_and_the_times_are_sorted(corpus, model_dir, tmp_path):
    data, latin = DataDir(corpus / "test"), tmp_path / os.fsdecode(b"r\xe9union.wav")
    files = [tmp_path / "z.wav", tmp_path / "empty.wav", tmp_path / "absent.wav", latin]
    for path in (files[0], latin):
        shutil.copy(data.recordings[data.keys[0]], path)
    files[1].touch()
    options = "--model", model_dir, "--json", "--ctm", tmp_path / "ctm"
    bad = spoilt(corpus / "test", tmp_path / "bad")
    result = run("noisecomp", "recognize", *options, *files, bad, ok=False)
    assert all(name in result.stderr for name in ("empty.wav", "absent.wav", data.keys[-1]))
    heard = {line["key"]: line["text"] for line in map(json.loads, result.stdout.splitlines())}
    assert heard.keys() == {"z", "r\\udce9union", *data.keys[:-1]}
    assert heard["z"].split() == data.text[data.keys[0]]
    timed = [line.split()[0] for line in (tmp_path / "ctm").read_text().splitlines()]
    assert timed == sorted(key for key, text in heard.items() for _ in text.split())


def test_times_are_written_through_a_link_and_a_pipe(corpus, model_dir, tmp_path):
    data = DataDir(corpus / "test")
    words = "noisecomp", "recognize", "--model", model_dir, data.recordings[data.keys[0]], "--ctm"
    (tmp_path / "link").symlink_to("real")
    run(*words, tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert len((times := (tmp_path / "real").read_text()).splitlines()) == len(
        data.text[data.keys[0]]
    )
    os.mkfifo(fifo := tmp_path / "fifo")
    read = []
    (reader := threading.Thread(target=lambda: read.append(fifo.read_text()), daemon=True)).start()
    run(*words, fifo)
    reader.join()
    assert read == [times] and fifo.is_fifo()
    assert run(*words, "/dev/stdout").stdout.endswith(times)


def test_a_stream_that_is_stopped_keeps_the_times_of_its_words(corpus, model_dir, tmp_path):
    data = DataDir(corpus / "test")
    audio = data.audio(data.keys[0], 8000)
    pcm = np.concatenate([audio, np.resize(audio[:800], 24000)]).astype("<i2").tobytes()
    words = command("noisecomp", "recognize", "--model", model_dir, "--ctm", tmp_path / "ctm", "-")
    words.append("--rate=8000")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(words, env=ENVIRONMENT, **pipes) as listener:
        listener.stdin.write(pcm)
        listener.stdin.flush()
        printed = listener.stdout.readline().decode().split()[1:]
        listener.terminate()
        printed += [w for line in listener.stdout for w in line.decode().split()[1:]]
    assert listener.returncode == 130 and printed
    assert [line.split()[4] for line in (tmp_path / "ctm").read_text().splitlines()] == printed


def test_a_program_of_the_first_release_loses_no_word_to_rejection():
    folder = ROOT / "tests/data/format1"
    audio = soundfile.read(folder / "two six one.wav")[0]
    doubtful = np.concatenate([audio[::-1], audio])

    def heard(**options):
        stream = Recognizer(folder / "plain", "log-add", **options).stream()
        stream.feed(doubtful)
        return stream.finish().words

    assert heard() == heard(min_confidence=0) != heard(min_confidence=0.4)


def test_a_loaded_model_needs_no_file_and_a_missing_one_is_named(tmp_path):
    model = shutil.copytree(ROOT / "tests/data/format1/tgsc", tmp_path / "model")
    recognizer, audio = Recognizer(model), ROOT / "tests/data/format1/two six one.wav"
    model = model.rename(tmp_path / "moved")
    assert recognizer.recognize_file(audio) == recognizer.recognize_file(audio)
    assert recognizer.recognize_file(audio).text == "two six one"
    for name in ("graph/graph.npz", "speech_gmm.npz", "model.npz"):
        (model / name).rename(tmp_path / "aside")
        with pytest.raises(NoisecompError, match=name):
            Recognizer(model)
        (tmp_path / "aside").rename(model / name)


def test_many_files_with_one_flaw_get_one_notice(corpus, tmp_path, caplog):
    data, lines = DataDir(corpus / "test"), ""
    for key in data.keys[:8]:
        with open(data.recordings[key], "rb") as stream:
            (tmp_path / f"{key}.wav").write_bytes(stream.read()[:-100])
        lines += f"{key} {tmp_path / key}.wav\n"
    said = run("steps/make_mfcc.sh", "--nj=2", write_files(tmp_path / "d", wav_scp=lines)).stderr
    assert said.count("is truncated") == 1 and "each of 8 recordings" in said
    for _ in range(2):
        with counted_flaws():
            flaw("odd", "a", "is odd", "very", "mend it")
    assert caplog.messages == ["a is odd: very; mend it"]


KERNEL = "from noisecomp.kernels.compiled import kernel\n@kernel\ndef answer():\n    return {}\n"


def test_the_cache_of_compiled_code_never_gives_old_code_or_a_traceback(tmp_path):
    def answer(limit="unlimited", **variables):
        script = f'ulimit -f {limit}; exec "$0" -B -c "import own; print(own.answer())"'
        environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        words = ["bash", "-c", script, sys.executable]
        return int(subprocess.check_output(words, cwd=tmp_path, env=environment))

    (tmp_path / "own.py").write_text(KERNEL.format(1))
    assert answer() == 1
    (tmp_path / "own.py").write_text(KERNEL.format(2))
    assert answer(limit=2) == answer(NUMBA_DISABLE_JIT="1") == 2
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:50])
        assert answer() == 2
