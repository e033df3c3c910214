"""The steps from a model and a site's text or speech to a new model."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from noisecomp.errors import Flaws, NoisecompError, collected_flaws, notice, report_flaws
from noisecomp.io.datadir import DataDir
from noisecomp.jobs.launchers import LOCAL
from noisecomp.recipe.adapt.acoustic import AcousticSteps
from noisecomp.recipe.adapt.request import AdaptRequest
from noisecomp.recipe.adapt.trial import Trials
from noisecomp.recipe.calls import Steps
from noisecomp.recipe.workspace import workspace
from noisecomp.steps.adapt.lm import general_model
from noisecomp.steps.hold_out import choose_held_out
from noisecomp.steps.segment_long import LEFT_OUT


def adapt_recogniser(request: AdaptRequest) -> list[str]:
    """Return sentences on its errors, if any were measured. A run that is killed goes on."""
    inputs = request.checked_inputs()
    settings = replace(request, nj=1, cmd=LOCAL, device="auto")
    scratch = workspace(request.output, inputs, settings, request.small_inputs, request)
    with scratch as (steps, work), _without_misfits():
        adaptation = Adaptation(steps, request, work)
        model, findings = adaptation.run()
        steps.call("utils/copy_model.sh", model, request.output, *adaptation.left_out)
    return findings


@contextlib.contextmanager
def _without_misfits() -> Iterator[None]:
    """That the speech does not suit the old model is why the user is here."""
    flaws: Flaws = {}
    try:
        with collected_flaws(flaws):
            yield
    finally:
        report_flaws(one for one in flaws if one.kind not in ("poor_fit", "no_words"))


class Adapted(NamedTuple):
    model: Path
    errors: float  # on the held-out speech, before it learnt from that
    findings: list[str]


@dataclass(frozen=True)
class Adaptation:
    """It only reads the request's model, and leaves the best one in `work`."""

    steps: Steps
    request: AdaptRequest
    work: Path

    def run(self) -> tuple[Path, list[str]]:
        request = self.request
        with_words = self._with_all_words
        if not request.data:
            return with_words, []
        if not request.has_transcripts:
            print("== Adapting the Gaussians to the words that they find", flush=True)
            model = self.work / "speech"
            options = {"method": request.method or None}
            self.steps.call("steps/adapt_gmm.sh", request.data, with_words, model, **options)
            return model, ["No errors were counted, as the speech has no transcripts"]

        lang = self._acoustic_steps.lang or with_words
        data, training, dev = (self.work / name for name in ("data", "train", "dev"))
        self.steps.call("utils/normalize_text.sh", lang, self._utterances, data)
        if not choose_held_out(DataDir(data)).tuning:
            raise NoisecompError(
                f"{request.data} has too few utterances to hold any out; give five or more, or "
                "give their words as --text"
            )
        self.steps.call("utils/subset_data_dir_tr_cv.sh", data, training, dev)
        adapted = self.checked_changes(data, training, dev)
        return adapted.model, adapted.findings

    @cached_property
    def _utterances(self) -> Path:
        assert self.request.data
        steps = self._acoustic_steps
        return steps.cut_long_recordings(self.request.data, self._with_all_words, self.work)

    @property
    def left_out(self) -> list[Path]:
        """The list of the text that cutting did not use, if anything was cut."""
        was_cut = self.request.has_transcripts and self._utterances != self.request.data
        return [self._utterances / LEFT_OUT] if was_cut else []

    @cached_property
    def _with_all_words(self) -> Path:
        request = self.request
        return self._with_words("words", request.data if request.has_transcripts else None)

    @property
    def _acoustic_steps(self) -> AcousticSteps:
        request = self.request
        kind = request.acoustics.kind
        lang = None if kind == "ctc" else self._with_all_words / "lang"
        return AcousticSteps(
            self.steps, kind, request.system, lang, request.device, request.thorough
        )

    def _with_words(self, name: str, data: Path | None, held_out: Path | None = None) -> Path:
        """The model with the site's language model, or else the old one."""
        request = self.request
        if not (request.text or request.lexicon or (data and self._learns_from_transcripts())):
            return request.model
        print("== Making the site's language model", flush=True)
        self.steps.call(
            "utils/adapt_lm.sh",
            *(request.model, self.work / name, *filter(None, [data])),
            text=request.text,
            lexicon=request.lexicon,
            held_out=held_out if request.text else None,
            method=request.method or None,
        )
        return self.work / name

    def _learns_from_transcripts(self) -> bool:
        """Commands stay equally likely, and a grammar of fixed sentences stays as it is."""
        acoustics = self.request.acoustics
        if acoustics.kind == "ctc":
            return True
        lang = self.request.model / "lang"
        return not acoustics.hmm.topology.whole_word and general_model(lang) is not None

    def checked_changes(self, data: Path, training: Path, dev: Path) -> Adapted:
        """Each change is tried without `dev`, and if it helps there, is made with all the data."""
        request = self.request
        with_words = self._with_all_words
        trials = Trials(self.steps, request.system, dev)
        trusts_lm = not trials.are_known_to(request.model)
        if not trusts_lm:
            notice("the old model's text had the held-out transcripts, so these errors are too low")
        print("== Counting the errors on held-out speech", flush=True)
        model = graph_of = request.model
        errors = trials.as_it_is(model, graph_of, self.work / "decode_before")
        findings = [f"On the held-out speech, the old model makes {errors:.1f}% word errors"]

        if with_words != request.model:
            trial = self._with_words("words_trial", training, dev)
            found = trials.tuned(trial, trial, trusts_lm)
            # The held-out speech may have none of a text's new words, so a tie keeps them.
            helps = found <= errors
            findings.append(_finding("With the site's text", found, helps))
            if helps:
                self.steps.call("utils/copy_tuning.sh", trial, with_words, method=request.system)
                model = with_words
                graph_of = trial
                errors = found

        print("== Adapting to the speech", flush=True)
        acoustic = self._acoustic_steps
        trial = acoustic.first(training, model, self.work / "speech_trial")
        found = trials.tuned(trial, graph_of, trusts_lm)
        is_unclear = trials.cannot_tell(errors, found)
        is_kept = found < errors or is_unclear
        finding = _finding("After learning from the other speech", found, is_kept)
        findings.append(f"{finding}, as so few errors tell nothing" if is_unclear else finding)
        if is_kept:
            print("== Adapting to the held-out speech too", flush=True)
            model = acoustic.with_the_rest(data, training, model, trial, self.work / "speech")
            errors = found
        if model == request.model:
            findings.append("Nothing helped, so the new model is a copy of the old one")
        return Adapted(model, errors, findings)


def _finding(change: str, errors: float, is_kept: bool) -> str:
    return f"{change}, {errors:.1f}%: {'kept' if is_kept else 'not kept, as it does not help'}"
