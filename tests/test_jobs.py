"""The local launcher, the compiled cache, and our steps beside Kaldi's."""

import subprocess
import sys

import kaldiio
import numpy as np
import pytest
from helpers import ENVIRONMENT, ROOT, refused, run, write_files

from noisecomp.io.archive import Table
from noisecomp.io.datadir import DataDir

# Behaves as Kaldi's run.pl is documented to: it pastes its words, and the log's name, into a
# shell line.
KALDI_LAUNCHER = """#!/usr/bin/env bash
while [[ $1 == --* ]]; do shift 2; done
name=${1%%=*} last=${1##*:} log=$2 status=0
shift 2
for job in $(seq "$last"); do
  line=
  for word in "$@"; do [[ $word == *" "* ]] && word="\\"$word\\""; line+="$word "; done
  bash -c "( ${line//$name/$job} ) >${log//$name/$job} 2>&1" || status=1
done
exit $status
"""


def test_jobs_get_their_number_pipes_threads_and_a_log(tmp_path):
    words = ["echo", "JOB", "$(touch ran)", "it's", "<unk>", "|", "tr", "i", "I", ">", "out JOB"]
    run("utils/run_local.sh", "--mem", "1G", "JOB=1:3", "logs/a.JOB.log", *words, cwd=tmp_path)
    assert (tmp_path / "out 3").read_text() == "3 $(touch ran) It's <unk>\n"
    rerun = (tmp_path / "logs/a.2.log").read_text().splitlines()[0].removeprefix("# ")
    (tmp_path / "out 2").unlink()
    subprocess.run(["bash", "-c", rerun], cwd=tmp_path, check=True)
    assert (tmp_path / "out 2").exists()
    run(
        "utils/run_local.sh",
        "--num-threads",
        3,
        "b.log",
        "printenv",
        "OPENBLAS_NUM_THREADS",
        cwd=tmp_path,
    )
    assert "\n3\n" in (tmp_path / "b.log").read_text()


def test_a_failed_job_is_named_with_the_end_of_its_log(tmp_path):
    error = refused(
        "utils/run_local.sh",
        "JOB=1:3",
        tmp_path / "JOB.log",
        "bash",
        "-c",
        "echo said $((JOB * 7)); test JOB != 2",
    )
    assert "1 of 3 jobs failed: 2 (exit 1)" in error
    assert "said 14" in error
    assert "put JOB in its name" in refused(
        "utils/run_local.sh", "JOB=1:2", tmp_path / "log", "true"
    )


def test_max_jobs_run_is_obeyed(tmp_path):
    run(
        "utils/run_local.sh",
        "--max-jobs-run",
        1,
        "JOB=1:3",
        "JOB.log",
        "bash",
        "-c",
        "mkdir busy && sleep 0.1 && rmdir busy",
        cwd=tmp_path,
    )
    assert (tmp_path / "3.log").read_text().splitlines()[-1].startswith("# Ended (code 0)")


def test_many_jobs_compile_once_and_a_changed_callee_is_recompiled(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from noisecomp.kernels.compiled import kernel\nfrom inner import inner\n@kernel\ndef "
        "outer(x):\n    return inner(x)\n"
    )
    program = "from outer import outer; print(outer(1), len(outer.stats.cache_misses))"
    (
        tmp_path / "__pycache__"
    ).touch()  # as in a read-only install, nothing can be kept beside the source
    environment = ENVIRONMENT | {"XDG_CACHE_HOME": str(tmp_path / "home")}
    environment.pop("NUMBA_CACHE_DIR", None)
    for factor, count in ((2, 4), (30, 1)):
        (tmp_path / "inner.py").write_text(
            "from noisecomp.kernels.compiled import kernel\n"
            f"@kernel\ndef inner(x):\n    return {factor} * x\n"
        )
        jobs = [
            subprocess.Popen(
                [sys.executable, "-c", program],
                cwd=tmp_path,
                env=environment,
                stdout=subprocess.PIPE,
                text=True,
            )
            for _ in range(count)
        ]
        assert sorted(job.communicate()[0] for job in jobs) == [f"{factor} 0\n"] * (count - 1) + [
            f"{factor} 1\n"
        ]


@pytest.fixture
def kaldi_recipe(tmp_path):
    """Somebody else's recipe, whose own path.sh and parse_options.sh we must not touch."""
    write_files(tmp_path / "utils", **{"run.pl": KALDI_LAUNCHER, "parse_options.sh": "exit 9\n"})
    write_files(tmp_path, **{"path.sh": "exit 9\n"})
    write_files(
        tmp_path / "conf",
        **{"mfcc.conf": "--use-energy=false\n--sample-frequency=8000 # telephone\n"},
    )
    (tmp_path / "utils/run.pl").chmod(0o755)
    (tmp_path / "steps_noise").symlink_to(ROOT / "steps")
    return tmp_path


def compensate(recipe, source, target, *options):
    run(
        recipe / "steps_noise/compensate_feats.sh",
        "--method",
        "kalman",
        "--mfcc-config",
        "conf/mfcc.conf",
        *options,
        source,
        target,
        cwd=recipe,
    )
    return recipe / target


def test_steps_run_in_a_kaldi_recipe_through_its_launcher(corpus, kaldi_recipe):
    ours = compensate(kaldi_recipe, corpus / "noisy", "data/ours")
    theirs = compensate(
        kaldi_recipe,
        corpus / "noisy",
        "data/a $(touch ran) JOB",
        "--cmd",
        "run.pl --mem 2G",
        "--nj",
        2,
    )
    for key in DataDir(ours).keys:
        np.testing.assert_array_equal(
            Table(theirs / "feats.scp")[key], kaldiio.load_scp(str(ours / "feats.scp"))[key]
        )
    assert not (kaldi_recipe / "ran").exists()
    run("utils/validate_data_dir.sh", theirs)
    broken = write_files(kaldi_recipe / "broken", wav_scp="a /no/such.wav\n")
    assert "cannot read /no/such.wav" in refused(
        "steps/make_mfcc.sh", "--cmd", "run.pl", broken, cwd=kaldi_recipe
    )


def test_compressed_features_from_another_tool_are_decoded(corpus, model_dir, tmp_path):
    data = write_files(
        tmp_path / "data",
        **{name: (corpus / "test" / name).read_text() for name in ("text", "utt2spk")},
    )
    table = Table(corpus / "test/feats.scp")
    kaldiio.save_ark(
        str(data / "raw.ark"),
        {key: table[key] for key in table.locations},
        scp=str(data / "feats.scp"),
        compression_method=2,
    )
    assert (
        "%WER 0.00"
        in run(
            "steps/decode.sh",
            "--method",
            "particle-filter",
            model_dir / "graph",
            data,
            tmp_path / "decode",
        ).stdout
    )


@pytest.mark.parametrize("write_audio", ["true", "false"])
def test_lhotse_imports_a_compensated_directory(corpus, kaldi_recipe, write_audio):
    kaldi = pytest.importorskip("lhotse.kaldi", reason="Lhotse is not installed; it needs PyTorch")
    folder = compensate(
        kaldi_recipe, corpus / "noisy", "data/enhanced", "--write-audio", write_audio
    )
    recordings, supervisions, features = kaldi.load_kaldi_data_dir(folder, 8000, frame_shift=0.01)
    data = DataDir(folder)
    assert {s.id: s.text.split() for s in supervisions} == data.text
    samples = len(DataDir(corpus / "noisy").audio(data.keys[0], 8000))
    # Lhotse rounds durations down to a millisecond.
    assert samples - 8 <= recordings[data.keys[0]].load_audio().shape[1] <= samples
    np.testing.assert_array_equal(
        features[0].load(), Table(folder / "feats.scp")[features[0].recording_id]
    )
