"""Time and memory of the default on read speech in noise: every pass, from audio to words."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import os
import shutil

from noisecomp.io.files import read_json

SYSTEM = "noise-mixture+fmllr"


def main() -> None:
    options = common.parse_options(__doc__, "--lexicon", "--lm")
    given = "--lexicon", options.lexicon, "--lm", options.lm, "--methods", SYSTEM
    recipe = common.run_recipe("mini_librispeech", options, "--stop-stage", "5", *given)
    target = options.work_dir / "default"
    shutil.rmtree(target, ignore_errors=True)
    folders = recipe / "exp/tri3/graph", recipe / "data/test_outdoor", target
    before = sum(os.times()[2:4])
    *_, peak = common.measure(common.ROOT / "steps/decode.sh", "--method", SYSTEM, *folders)
    seconds = sum(os.times()[2:4]) - before
    figures = {
        "real-time factor": seconds / read_json(target / "cost.json")["audio_seconds"],
        "MB": peak,
        "WER": float((target / "wer").read_text().split()[1]),
    }
    print(", ".join(f"{what} {value:.3g}" for what, value in figures.items()))
    common.publish(figures, options)


if __name__ == "__main__":
    main()
