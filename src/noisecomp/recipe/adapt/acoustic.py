"""The step that adapts each kind of acoustic model, and how it is called."""

from dataclasses import dataclass
from pathlib import Path

from noisecomp.io.datadir import DataDir
from noisecomp.nnet.ctc.model import LONGEST_SECONDS
from noisecomp.nnet.runtime import Device
from noisecomp.recipe.calls import Steps
from noisecomp.recognition.manifest import Kind
from noisecomp.steps.cuts import long_keys

_QUICK = {"gmm": {}, "nnet": {"num_copies": 2, "num_epochs": 2}, "ctc": {"num_epochs": 1}}
_GENTLE_RATE = 0.0003
_LAST_COPIES = 3
_ENOUGH_KEPT = 0.85  # of a long recording's words


@dataclass(frozen=True)
class AcousticSteps:
    steps: Steps
    kind: Kind
    system: str
    lang: Path | None  # with the site's words, unless the model spells them
    device: Device
    is_thorough: bool

    def _adapt(self, data: Path, source: Path, target: Path, **options: object) -> Path:
        if self.kind != "gmm" and self.device != "auto":
            options["device"] = self.device
        if self.kind == "ctc" and self.is_thorough:
            options["thorough"] = True
        script = f"steps/adapt_{self.kind}.sh"
        self.steps.call(script, data, source, target, lang=self.lang, **options)
        return target

    def first(self, data: Path, source: Path, target: Path) -> Path:
        if self.kind == "nnet":  # the old network aligns a new site poorly
            quick = target.with_name(f"{target.name}_first")
            source = self._adapt(data, source, quick, **_QUICK["nnet"])
        return self._adapt(data, source, target)

    def with_the_rest(
        self, data: Path, training: Path, source: Path, trial: Path, target: Path
    ) -> Path:
        """After a `trial` from the `source`, on the `training` part of the data."""
        if self.kind == "gmm":
            self._adapt(data, source, target)
            self.steps.call("utils/copy_tuning.sh", trial, target, method=self.system)
            return target
        if self.kind == "nnet":
            return self._adapt(
                data, trial, target, learning_rate=_GENTLE_RATE, num_copies=_LAST_COPIES
            )
        rest = target.with_name("rest")  # as an epoch over all of it would take long
        self.steps.call("utils/subset_data_dir.sh", data, rest, exclude=training / "utt2spk")
        return self._adapt(rest, trial, target, learning_rate=_GENTLE_RATE, num_epochs=2)

    def cut_long_recordings(self, data: Path, model: Path, work: Path) -> Path:
        """Where the model can place too few of the words, it learns from those and tries again."""
        source = DataDir(data)
        if not long_keys(source, LONGEST_SECONDS):
            return data
        print("== Cutting the long recordings", flush=True)
        cut = self._cut(data, model, work / "cut")
        kept = sum(map(len, DataDir(cut).text.values()))
        if kept >= _ENOUGH_KEPT * sum(map(len, source.text.values())):
            return cut
        cutter = self._adapt(cut, model, work / "cutter", **_QUICK[self.kind])
        return self._cut(data, cutter, work / "cut_again")

    def _cut(self, data: Path, model: Path, target: Path) -> Path:
        options = {"method": self.system, "lang": self.lang, "min_duration": LONGEST_SECONDS}
        self.steps.call("steps/segment_long.sh", model, data, target, **options)
        return target
