"""The Slurm launcher against stand-ins, for what a small real cluster does not show."""

import os
import signal
import subprocess

import pytest
from helpers import ENVIRONMENT, command, run, wait_for, write_files

# It runs an array's tasks after a moment, and refuses more than $MOST at a time.
SBATCH = """
range=$(grep -o 'array=[0-9]*-[0-9]*' <<<"$*" | tr -c '0-9\\n' ' ')
tasks=$(seq $range)
if (($(wc -w <<<"$tasks") + $(ls queue | wc -l) > ${MOST:-99})); then
  echo "sbatch: error: AssocMaxSubmitJobLimit" >&2; exit 1
fi
script=$(cat)
for task in $tasks; do
  touch queue/$$_$task
  (sleep "${DELAY:-0}"; env -i PATH="$PATH" SLURM_ARRAY_TASK_ID=$task bash -c "$script"
   rm queue/$$_$task) >/dev/null 2>&1 &
done
echo $$
"""
SQUEUE = """
[[ -z ${SQUEUE_STATES:-} ]] && for task in $(ls queue); do
  echo "$task$RANDOM|PENDING|QOSMaxJobsPerUserLimit"
done; true
"""


@pytest.fixture
def site(tmp_path):
    programs = {"sbatch": SBATCH, "squeue": SQUEUE, "scancel": "echo down >&2; exit 1"}
    for name, script in (programs | {"scontrol": "", "sacct": ""}).items():
        write_files(tmp_path / "bin", **{name: f"#!/usr/bin/env bash\n{script}"})
        (tmp_path / "bin" / name).chmod(0o755)
    (tmp_path / "queue").mkdir()
    settings = "poll_seconds: 0.1\nfile_delay_seconds: 0\nsbatch_options: [--export=PATH]\n"
    write_files(tmp_path / "conf", **{"slurm.yaml": settings})
    write_files(tmp_path, **{"path.sh": "export OURS=set\n"})
    return {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}


def test_a_limit_on_jobs_and_a_filter_on_the_queue_fail_no_job(site, tmp_path):
    job = "JOB=1:5", "JOB.log", "bash", "-c", "echo path.sh is $OURS"
    limits = {"MOST": "3", "DELAY": "0.9", "SQUEUE_STATES": "RUNNING"}
    said = run("utils/run_slurm.sh", *job, env=site | limits, cwd=tmp_path).stderr
    assert all("path.sh is set" in (tmp_path / f"{n}.log").read_text() for n in range(1, 6))
    assert said.count("wait their turn") == 1 and 1 <= said.count("QOSMaxJobs") <= 3


def test_a_status_that_shows_late_is_waited_for(site, tmp_path):
    (tmp_path / "late.yaml").write_text("poll_seconds: 0.1\n")
    late = site | {"DELAY": "1.5"}
    (tmp_path / "bin/squeue").write_text("#!/bin/sh\n")
    run("utils/run_slurm.sh", "--config=late.yaml", "log", "echo", "ran", env=late, cwd=tmp_path)
    assert "\nran\n" in (tmp_path / "log").read_text()


def test_a_job_that_could_not_be_cancelled_is_named(site, tmp_path):
    words, environment = command("utils/run_slurm.sh", "log", "true"), ENVIRONMENT | site
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, env=environment | {"DELAY": "3"}, **options) as launcher:
        wait_for(lambda: os.listdir(tmp_path / "queue"))
        launcher.send_signal(signal.SIGTERM)
        assert "may still run" in launcher.stderr.read()
