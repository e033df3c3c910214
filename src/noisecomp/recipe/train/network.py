"""The network, which is added to the directory of the Gaussians."""

from pathlib import Path

from noisecomp.recipe.schedule import NNET
from noisecomp.recipe.train.speech import Speech
from noisecomp.recipe.train.tuning import Split, tune
from noisecomp.recipe.train.words import Words

TRIAL = "nnet"  # the folder of the network before it learns from the held-out speech
_ALIGNER_COPIES = 2
_ALIGNER_EPOCHS = 3


def _train(words: Words, speech: Speech, alignments: Path, target: Path, **options: object) -> None:
    device = words.request.device
    call = NNET.call("nnet", None, speech.audio, words.lang, alignments, target)
    words.steps.run(call.with_options(**options, device=None if device == "auto" else device))


def realign(words: Words, speech: Speech, model: Path, work: Path) -> Path:
    """Better alignments than the Gaussians', by a quick network that learns from theirs."""
    print("== Aligning again with a first network", flush=True)
    request = words.request
    copies = min(request.num_copies or _ALIGNER_COPIES, _ALIGNER_COPIES)
    options = {"encoder": request.encoder, "num_copies": copies, "num_epochs": _ALIGNER_EPOCHS}
    _train(words, speech, model, model, **options)
    alignments = work / "nnet_ali"
    script = "steps/align_si.sh"
    words.steps.call(script, speech.audio, words.lang, model, alignments, check_fit=False)
    return alignments


def train_network(
    words: Words,
    speech: Speech,
    split: Split | None,
    alignments: Path,
    model: Path,
    graph: Path,
    work: Path,
) -> list[str]:
    """Add it to `model`. What aligned the speech knows its held-out part, but only gives labels."""
    print("== Training the network", flush=True)
    request = words.request
    egs = work / "egs"
    has_first = alignments != model  # the network that aligned, whose encoder is exported already
    words.steps.call(
        "steps/get_egs.sh",
        *(speech.audio, words.lang, alignments, egs),
        encoder=model if has_first else request.encoder,
        noise=request.noise,
        num_copies=request.num_copies,
        first_data=split.training.audio if split else None,
    )
    options = {"egs_dir": egs, "num_epochs": request.num_epochs}
    if not split:
        _train(words, speech, alignments, model, **options)
        return []
    trial = work / TRIAL
    _train(words, speech, alignments, trial, **options)
    findings = tune(words, trial, graph, split.tuning, serves_all=True)
    print("== Training the network on the held-out speech too", flush=True)
    _train(words, speech, alignments, model, **options, init=trial)
    words.steps.call("utils/copy_tuning.sh", trial, model)
    return findings
