"""Where the encoder is a published CTC model, that model adapted may beat our network on it."""

from pathlib import Path

from noisecomp.nnet.pretrained import Pretrained
from noisecomp.recipe.adapt.request import AdaptRequest
from noisecomp.recipe.adapt.sequence import Adaptation
from noisecomp.recipe.train.speech import Speech
from noisecomp.recipe.train.tuning import Split
from noisecomp.recipe.train.words import Words
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.tuned_weights import TunedWeights
from noisecomp.steps.nnet.get_egs import EgsOptions


def adapted_if_better(
    words: Words, speech: Speech, split: Split, model: Path, work: Path
) -> tuple[Path | None, list[str]]:
    """Return its directory if it makes fewer errors than the network in `model`, and a finding."""
    request = words.request
    encoder = EgsOptions.checked(request.encoder, None, None).encoder
    measured = TunedWeights.read(ModelDir(model).weights_file("nnet")).held_out_wer
    if not (isinstance(encoder, Pretrained) and encoder.has_ctc and measured):
        return None, []
    print("== Adapting the published model too", flush=True)
    published = work / "published"
    words.steps.call("steps/import_ctc.sh", request.encoder, published)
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
    finding = f"{encoder.name}, adapted to the same speech, makes {adapted.errors:.1f}% errors"
    if adapted.errors < min(measured.values()):
        return adapted.model, [f"{finding}, and so `recognize` uses that"]
    return None, [f"{finding}, and so is left out"]
