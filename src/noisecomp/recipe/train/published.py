"""Where the encoder is a published CTC model, that model adapted may beat our network on it."""

from pathlib import Path

from noisecomp.io.datadir import DataDir
from noisecomp.lang.written import is_tag
from noisecomp.nnet.ctc.model import CtcModel
from noisecomp.recipe.adapt.request import AdaptRequest
from noisecomp.recipe.adapt.sequence import Adaptation
from noisecomp.recipe.train.network import TRIAL
from noisecomp.recipe.train.speech import Speech
from noisecomp.recipe.train.tuning import Split, network_errors
from noisecomp.recipe.train.words import Words


def _spells_most(model: Path, speech: Speech) -> bool:
    """It can learn only from utterances whose words are all in its alphabet."""
    vocabulary = CtcModel(model / "ctc").vocabulary
    sentences = DataDir(speech.audio).text.values()
    spelt = [all(is_tag(word) or vocabulary.spellings(word) for word in one) for one in sentences]
    return 2 * sum(spelt) > len(spelt)


def adapted_if_better(
    words: Words, speech: Speech, split: Split, graph: Path, work: Path
) -> tuple[Path | None, list[str]]:
    """Return its directory if it makes fewer errors than our network, and a finding."""
    request = words.request
    print("== Adapting the published model too", flush=True)
    published = work / "published"
    words.steps.call("steps/import_ctc.sh", request.encoder, published)
    if not _spells_most(published, speech):
        return None, [f"{request.encoder} cannot spell this text, so only its encoder is used"]
    ours = network_errors(words, work / TRIAL, graph, split.tuning)
    adapt = AdaptRequest(
        model=published,
        output=request.model,
        data=speech.audio,
        text=request.lm_text,
        thorough=True,
        device=request.device,
    )
    adaptation = Adaptation(words.steps, adapt, work / "adapted")
    adapted = adaptation.checked_changes(speech.audio, split.training.audio, split.tuning.audio)
    finding = f"{request.encoder}, once adapted, makes {adapted.errors:.1f}% held-out errors"
    if adapted.errors < ours:
        return adapted.model, [f"{finding}. That beats our network, so `recognize` uses it"]
    return None, [f"{finding}. That does not beat our network, so it is left out"]
