"""How much two jobs speed up `recognize` and `align` on a folder, and how long `score` takes."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import sys
from collections.abc import Iterator
from pathlib import Path

from noisecomp.arrays import seeded
from noisecomp.io.datadir import DataDir
from noisecomp.scoring.tables import markdown_table

NOISECOMP = (sys.executable, "-m", "noisecomp")
WORDS_AN_HOUR = 10_000
ERROR_SHARE = 0.2


def folder_of(data: DataDir, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for key, words in data.text.items():
        audio = Path(data.recordings[key])
        link = folder / f"{key}{audio.suffix}"
        link.unlink(missing_ok=True)
        link.symlink_to(audio)
        (folder / f"{key}.txt").write_text(" ".join(words))
    return folder


def job_rows(model: str, folder: Path) -> Iterator[list[str]]:
    for command in ("recognize", "align"):
        words = (*NOISECOMP, command, "--model", model)
        common.measure(*words, folder / "warm_up")  # so that neither run compiles
        one, two = (common.measure(*words, "--nj", nj, folder / "all").seconds for nj in (1, 2))
        yield [command, f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}"]


def score_rows(text: list[str], folder: Path) -> Iterator[list[str]]:
    """One utterance, in which a fifth of the words are changed, lost or added."""
    random = seeded("score")
    for hours in (1, 10):
        spoken = random.choice(text, hours * WORDS_AN_HOUR).tolist()
        found = []
        for word, other in zip(spoken, random.choice(text, len(spoken)), strict=True):
            is_wrong = random.random() < ERROR_SHARE
            found += (
                [[other], [other], [], [word, other]][random.integers(4)] if is_wrong else [word]
            )
        for form, line in (("Kaldi", "talk_1 {}\n"), ("trn", "{} (talk_1)\n")):
            for name, words in (("ref", spoken), ("hyp", found)):
                (folder / name).write_text(line.format(" ".join(words)))
            cost = common.measure(*NOISECOMP, "score", folder / "ref", folder / "hyp")
            yield [f"{hours} h, {form}", f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"]


def main() -> None:
    options = common.parse_options(__doc__, defaults={"--model": "", "--data": ""})
    if not (options.model and options.data):
        sys.exit("error: give a --model, and as --data a directory with a file for each utterance")
    data = DataDir(Path(options.data))
    work = options.work_dir / "batches"
    folder_of(data, work / "all")
    text = [word for words in data.text.values() for word in words]
    data.text = {data.keys[0]: data.text[data.keys[0]]}
    folder_of(data, work / "warm_up")
    jobs = [["seconds", "one job", "two jobs", "ratio"], *job_rows(options.model, work)]
    scores = [["score", "seconds", "peak MB"], *score_rows(text, work)]
    print(*markdown_table(jobs), "", *markdown_table(scores), sep="\n")


if __name__ == "__main__":
    main()
