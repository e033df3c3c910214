"""The warm interpreter that a run's steps share."""

import subprocess
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, ROOT, command, refused, run, wait_for, write_files


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """An environment in which every import is noted on standard error."""
    folder = tmp_path_factory.mktemp("s")
    env = {"NOISECOMP_SERVER": str(folder), "NOISECOMP_ROOT": str(ROOT)}
    env["PYTHONPROFILEIMPORTTIME"] = "1"
    words = command("noisecomp", "serve", folder)
    with subprocess.Popen(words, env=ENVIRONMENT | env, stderr=subprocess.DEVNULL) as server:
        wait_for((folder / "socket").exists)
        yield env
        server.terminate()
    assert not folder.exists()


def test_a_step_loads_no_library_unless_it_needs_another_interpreter(served, corpus):
    arguments = "utils/validate_data_dir.sh", "test"
    warm = run(*arguments, env=served, cwd=corpus)
    cold = run(*arguments, env=served | {"PYTHONPATH": "elsewhere"}, cwd=corpus)
    assert "is valid" in warm.stdout
    assert warm.stdout == cold.stdout
    assert "numpy" not in warm.stderr
    assert "numpy" in cold.stderr
    assert "error: " in refused("utils/validate_data_dir.sh", "nowhere", env=served)


def test_a_served_step_has_its_own_environment_and_stops_with_its_client(served, tmp_path):
    pipe = f"touch {tmp_path}/ran; while test -e {tmp_path}/ran; do sleep 0.1; done |"
    data = write_files(tmp_path / "data", wav_scp=f"k {pipe}\n")
    assert "refusing to run" in refused("steps/make_mfcc.sh", "--no-pipes", data, env=served)
    words = command("steps/make_mfcc.sh", "--allow-commands=true", data)
    with subprocess.Popen(words, env=ENVIRONMENT | served, stderr=subprocess.DEVNULL) as step:
        wait_for((tmp_path / "ran").exists)
        step.terminate()
        try:
            assert step.wait(30) == 130
        finally:
            (tmp_path / "ran").unlink()


def test_a_served_step_has_its_callers_umask_descriptors_and_niceness(served, tmp_path):
    def bash(script):
        words = ["bash", "-c", script, ROOT / "utils/train_lm.sh", tmp_path / "lm"]
        return subprocess.run(words, env=ENVIRONMENT | served, capture_output=True, check=True)

    assert b"numpy" not in bash('umask 077; "$0" <(echo u1 hello) "$1"').stderr
    assert "hello" in (tmp_path / "lm").read_text()
    assert (tmp_path / "lm").stat().st_mode & 0o777 == 0o600
    assert b"numpy" in bash('nice "$0" <(echo u1 hello) "$1.2"').stderr


def test_a_run_that_fails_at_once_leaves_no_server(tmp_path):
    script = f'work_dir=.; . "{ROOT}/utils/calls.sh"; echo "$!"; exit 3'
    environment = ENVIRONMENT | {"TMPDIR": str(tmp_path)}
    result = subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True)
    assert result.returncode == 3 and not list(tmp_path.iterdir())
    assert not Path("/proc", str(int(result.stdout))).exists()
