"""An interrupt stops a step quietly, even at the worst moment."""

import shutil
import sys

from helpers import refused

INTERRUPTED_IN_A_FORK = """
import os, runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))
runpy.run_module("noisecomp", run_name="__main__")
"""


def test_an_interrupt_while_workers_start_is_not_lost(corpus, tmp_path):
    for name in ("wav.scp", "text", "utt2spk", "spk2utt"):
        shutil.copy(corpus / "test" / name, tmp_path)
    step = "tool", "make_mfcc", "--nj=2", "--cmd=run_local.sh", "--", tmp_path
    refused(sys.executable, "-c", INTERRUPTED_IN_A_FORK, *step)
    assert not (tmp_path / "feats.scp").exists()
