"""What a user might try instead: noisereduce, from PyPI, in front of a model trained through it."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import subprocess
import sys
from pathlib import Path

import noisereduce
import numpy as np

from noisecomp.io.audio import write_audio
from noisecomp.io.config import fill, read_yaml
from noisecomp.io.datadir import DataDir
from noisecomp.pipeline.score import score_directory
from noisecomp.pipeline.tables import write_tables
from noisecomp.recipe.layout import Layout, Recipe
from noisecomp.scoring.results import markdown_table

RATE, RECIPE = 8000, common.ROOT / "egs" / "fsdd"
# Chosen on dev, like the word penalty. The first is the library's default.
SETTINGS = ({}, {"prop_decrease": 0.8}, {"stationary": True, "prop_decrease": 0.8})
PENALTIES = (0, 30, 60)


def denoised(sources: dict[str, DataDir], target: Path, settings: dict) -> Path:
    """The sets as one directory, with each key led by its set's name."""
    tables: dict[str, dict[str, str]] = {"utt2spk": {}, "text": {}, "wav.scp": {}}
    for name, data in sources.items():
        for key in data.keys:
            path = target / "wav" / f"{name}-{key}.wav"
            write_audio(
                path,
                np.nan_to_num(
                    noisereduce.reduce_noise(
                        data.audio(key, RATE), RATE, n_fft=256, padding=2000, **settings
                    )
                ),
                RATE,
            )
            for table, value in zip(
                tables.values(),
                (f"{name}-{data.speaker_of[key]}", " ".join(data.text[key]), str(path)),
                strict=True,
            ):
                table[path.stem] = value
    write_tables(tables, target)
    return target


def main() -> None:
    options = common.parse_options(__doc__)
    conditions = fill(Recipe, read_yaml(RECIPE / "conf/recipe.yaml"), "recipe").conditions("quick")
    sets = {}
    for split in ("dev", "test"):
        layout = Layout(
            common.run_recipe(
                "fsdd", options, "--stop-stage", "2", "--split", split, "--methods", "none"
            ),
            split,
        )
        sets[split] = {name: DataDir(layout.data(layout.set_name(name))) for name in conditions}

    def wers(folder: Path, split: str, penalty: int) -> list[float]:
        decode = folder / f"decode_{split}"
        common.measure(
            RECIPE / "steps/decode.sh",
            "--word-penalty",
            penalty,
            folder / "model/graph",
            folder / split,
            decode,
        )
        counts = score_directory(folder / split, decode).by_utterance
        totals = [
            np.sum([c for key, c in counts.items() if key.startswith(f"{name}-")], axis=0)
            for name in conditions
        ]
        return [100 * errors / words for errors, words in totals]

    trials = []
    for number, settings in enumerate(SETTINGS):
        folder = options.work_dir / "denoiser" / str(number)
        train = denoised({"train": DataDir(layout.data("train"))}, folder / "train", settings)
        command = [
            sys.executable,
            "-m",
            "noisecomp",
            "train",
            "--method",
            "cms",
            "--mfcc-config",
            RECIPE / "conf/mfcc.conf",
        ]
        subprocess.run([*command, train, folder / "model"], check=True, stdout=subprocess.DEVNULL)
        denoised(sets["dev"], folder / "dev", settings)
        trials += [
            (np.mean(wers(folder, "dev", penalty)), number, penalty, folder)
            for penalty in PENALTIES
        ]
    _, number, penalty, folder = min(trials)
    denoised(sets["test"], folder / "test", SETTINGS[number])
    figures = dict(zip(conditions, wers(folder, "test", penalty), strict=True))
    figures["mean"] = float(np.mean([wer for name, wer in figures.items() if name != "clean"]))
    print(
        *markdown_table(
            [["system", *figures], ["noisereduce+cms", *(f"{wer:.1f}" for wer in figures.values())]]
        ),
        sep="\n",
    )
    print(f"Chosen on dev: {SETTINGS[number]}, word penalty {penalty}")
    common.publish(figures, options)


if __name__ == "__main__":
    main()
