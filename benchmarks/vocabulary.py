"""Time and memory with 20,000 words: from five hours of read speech to a recogniser in use."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import os
import shutil
import sys

from noisecomp.io.files import read_json


def main() -> None:
    options = common.parse_options(__doc__, "--lexicon", "--lm")
    given = ["--lexicon", options.lexicon, "--lm", options.lm]
    data = common.run_recipe("mini_librispeech", options, "--stop-stage", "1", *given) / "data"
    work, lexicon = options.work_dir / "vocabulary", data / "local/dict/lexicon.txt"
    shutil.rmtree(work, ignore_errors=True)
    utils, decode, model = common.ROOT / "utils", common.ROOT / "steps/decode.sh", work / "model"
    steps: dict[str, list[object]] = {}
    if (text := data / "local/lm_text").exists():
        steps["trigram"] = [utils / "train_lm.sh", "--order=3", "--prune=1e-7", "--keys=false"]
        steps["trigram"] += ["--oov=<unk>", "--lexicon", lexicon, text, work / "lm.gz"]
    steps["train"] = [sys.executable, "-m", "noisecomp", "train", "--method=cms+fmllr", "--nj=2"]
    steps["train"] += ["--lexicon", lexicon, "--oov=<UNK>", "--lm", options.lm or work / "lm.gz"]
    steps["train"] += ["--no-tune", data / "train", model]
    steps["graph"] = [utils / "mkgraph.sh", model / "lang", model, work / "graph"]
    for method in ("cms", "cms+fmllr"):
        steps[method] = [decode, "--method", method, model / "graph", data / "test", work / method]
    figures = {}
    for name, command in steps.items():
        shutil.rmtree(model / "lang/tmp", ignore_errors=True)  # so that the graph is made in full
        before = sum(os.times()[2:4])
        seconds, _, peak = common.measure(*command)
        own = {"seconds": seconds, "CPU seconds": sum(os.times()[2:4]) - before, "MB": peak}
        if (work / name / "wer").exists():
            audio = read_json(work / name / "cost.json")["audio_seconds"]
            own["real-time factor"] = own["CPU seconds"] / audio
            own["WER"] = float((work / name / "wer").read_text().split()[1])
        print(
            f"{name}:", ", ".join(f"{what} {value:.4g}" for what, value in own.items()), flush=True
        )
        figures |= {f"{name} {what}": value for what, value in own.items()}
    common.publish(figures, options)


if __name__ == "__main__":
    main()
