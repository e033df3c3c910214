"""What `noisecomp adapt` gains on the radio, beside training from the start on the same speech."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import subprocess
import sys
import zlib
from pathlib import Path

from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_bytes
from noisecomp.scoring import plots
from noisecomp.scoring.files import score_files
from noisecomp.scoring.tables import markdown_table
from noisecomp.steps.tables import write_subset

LABELS = {
    "parakeet": "from Parakeet",
    "network": "from our network",
    "gaussians": "from its Gaussians",
    "scratch": "a network from the start",
}
ROWS = " ".join(LABELS)
AMOUNTS = "none text 5 10 20 43"  # or minutes of transcribed speech
NOISECOMP = (sys.executable, "-m", "noisecomp")


class Curve:
    def __init__(self, options) -> None:
        self.work = options.work_dir / "adapt"
        self.options = options
        radio = common.run_recipe(
            "atco2", options, "--stop-stage", "1", "--lexicon", options.lexicon
        )
        self.test = radio / "data/test"
        self.train = self.work / "all"
        sets = (radio / "data" / name for name in ("train", "dev"))
        common.measure(common.ROOT / "utils/combine_data.sh", self.train, *sets)

    def speech(self, minutes: str) -> Path:
        """Whole speakers, in an order that mixes the airports. A larger set holds the smaller."""
        data = DataDir(self.train)
        keys = []
        seconds = 0.0
        for speaker in sorted(data.speakers, key=lambda name: zlib.crc32(name.encode())):
            if seconds < 60 * float(minutes):
                keys += data.speakers[speaker]
                seconds += sum(map(data.seconds, data.speakers[speaker]))
        return write_subset(data, keys, self.work / f"minutes_{minutes}").path

    def source(self, row: str) -> Path:
        """Parakeet, or what `train` makes of five hours of read speech."""
        model = self.work / row
        if row == "parakeet":
            common.measure(*NOISECOMP, "import", "nvidia/parakeet-ctc-0.6b", model)
            return model
        options = self.options
        arguments = ["--stop-stage", "5", "--methods", "nnet"]
        arguments += ["--lexicon", options.lexicon, "--lm", options.lm]
        exp = options.work_dir / "mini_librispeech/exp/nnet_whisper-tiny"
        if not (exp / "graph").exists():
            common.run_recipe("mini_librispeech", options, *arguments)
        if not model.exists():
            models = "--models", "nnet gmm" if row == "network" else "gmm"
            lang = exp.parents[1] / "data/lang_test"
            script = common.ROOT / "utils/export_model.sh"
            common.measure(script, *models, lang, exp / "graph", exp, model)
        return model

    def cell(self, row: str, amount: str) -> dict:
        model = self.work / f"{row}_{amount}"
        if row == "scratch":
            command = ["train", "--method", "nnet", "--lexicon", self.options.lexicon]
            command += [self.speech(amount), model]
        else:
            command = ["adapt", "--model", self.source(row), "--output", model]
        if amount == "none":
            return {"wer": self.wer(self.source(row), self.test)}
        if amount == "text":
            text = self.work / "site.txt"
            sentences = DataDir(self.train).text.values()
            text.write_text("".join(f"{' '.join(words)}\n" for words in sentences))
            command += ["--text", text]
        elif row != "scratch":
            command.append(self.speech(amount))
        cost = common.measure(*NOISECOMP, *command)
        return {"wer": self.wer(model, self.test), **cost._asdict()}

    def on_read_speech(self, row: str, amount: str) -> dict:
        """What a model has lost elsewhere."""
        model = self.source(row) if amount == "none" else self.work / f"{row}_{amount}"
        data = self.options.work_dir / "mini_librispeech/data/test_outdoor"
        if not data.exists():
            given = "--lexicon", self.options.lexicon, "--lm", self.options.lm
            common.run_recipe("mini_librispeech", self.options, "--stop-stage", "2", *given)
        return {"wer": self.wer(model, data)}

    def wer(self, model: Path, data: Path) -> float:
        hypotheses = self.work / f"{model.name}.{data.name}.txt"
        found = subprocess.check_output(
            [*NOISECOMP, "recognize", "--model", model, data], text=True
        )
        # The radio's references have no apostrophes.
        hypotheses.write_text(found.replace("'", "") if data == self.test else found)
        return score_files(data / "text", hypotheses).wer


def main() -> None:
    defaults = {"--rows": ROWS, "--amounts": AMOUNTS, "--read-speech": "none text 10"}
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults=defaults)
    curve = Curve(options)
    amounts = options.amounts.split()
    table = [["WER, and CPU minutes", *amounts]]
    elsewhere = [["WER on read speech", *options.read_speech.split()]]
    lines = {}
    for row in common.chosen_rows(options, ROWS):
        cells = []
        wers = {}  # by the minutes of speech
        for amount in amounts:
            if row == "scratch" and amount in ("none", "text"):
                cells.append("")
                continue
            path = curve.work / f"{row}_{amount}.json"
            figures = common.kept(path, lambda row=row, amount=amount: curve.cell(row, amount))
            minutes = f" ({figures['cpu_seconds'] / 60:.1f})" if "cpu_seconds" in figures else ""
            cells.append(f"{figures['wer']:.1f}{minutes}")
            if amount != "text":
                wers[0 if amount == "none" else float(amount)] = figures["wer"]
        table.append([row, *cells])
        lines[LABELS[row]] = list(wers), list(wers.values())
        if row in ("parakeet", "network"):
            elsewhere.append([row])
            for amount in options.read_speech.split():
                path = curve.work / f"{row}_{amount}.read.json"
                figures = common.kept(path, lambda r=row, a=amount: curve.on_read_speech(r, a))
                elsewhere[-1].append(f"{figures['wer']:.1f}")
    print(*markdown_table(table), "", *markdown_table(elsewhere), sep="\n")
    figure = plots.curves({"": lines}, "minutes of transcribed speech", "WER (%)")
    write_bytes(curve.work / "adapt.png", plots.as_png(figure))


if __name__ == "__main__":
    main()
