"""`noisecomp adapt`: a new model that knows a site, or a profile of one speaker's voice."""

import functools
from pathlib import Path
from typing import Any

from noisecomp.align.aligner import Aligner
from noisecomp.errors import NoisecompError, notice
from noisecomp.io.datadir import AudioFiles, DataDir
from noisecomp.io.outputs import check_file
from noisecomp.recipe.adapt.request import AdaptRequest
from noisecomp.recipe.adapt.sequence import adapt_recogniser
from noisecomp.recognition.default_systems import gaussian_system
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import ModelLang
from noisecomp.recognition.profile import PROFILE, Profile, learn_without_text, short_parts
from noisecomp.recognition.threads import one_blas_thread
from noisecomp.systems.names import request_of_kind

_FOR_PROFILES = {"method_config", "graph", "lang"}


def adapt(inputs: list[Path], model: Path, output: Path | None = None, **options: Any) -> None:
    others = (
        options.keys() & _FOR_PROFILES if output else options.keys() - {*_FOR_PROFILES, "method"}
    )
    if others:
        purpose = "a profile; leave it out" if output else "a new model; give --output DIR too"
        raise NoisecompError(f"--{min(others).replace('_', '-')} is for making {purpose}")
    if output and len(inputs) > 1:
        raise NoisecompError("give one data directory; utils/combine_data.sh joins several")
    if output:
        data = inputs[0] if inputs else None
        _adapt_model(AdaptRequest(model=model.absolute(), output=output, data=data, **options))
    elif len(inputs) < 2:
        raise NoisecompError(
            "give --output DIR for a new model, or recordings and then the profile to write"
        )
    else:
        _make_profile(inputs[:-1], inputs[-1], model, **options)


def _adapt_model(request: AdaptRequest) -> None:
    findings = adapt_recogniser(request)
    print(f"== {request.output} is ready")
    for line in findings:
        print(f"== {line}")


@one_blas_thread()
def _make_profile(
    inputs: list[Path],
    profile: Path,
    model: Path,
    method: str = "",
    method_config: Path | None = None,
    graph: Path | None = None,
    lang: Path | None = None,
) -> None:
    check_file(profile, PROFILE, inputs)
    if len(inputs) > 1 and any(path.is_dir() for path in inputs):
        raise NoisecompError("give one data directory, or audio files; not both")
    data = DataDir(inputs[0]) if inputs[0].is_dir() else AudioFiles(inputs)
    data.mixes_turns = False  # a profile is of one speaker
    models = ModelDir(model)
    if not method and models.first("nnet") and models.first("gmm"):
        notice(
            f"a profile is for the Gaussians of {model}, which --method must name beside it. The "
            "network needs none, and makes fewer errors"
        )
    system = method or gaussian_system(models)
    if request_of_kind(system, "network"):
        raise NoisecompError("a network takes no profile; leave out --method, or give --output")
    if not request_of_kind(system, "adaptation"):
        system += "+fmllr"
    acoustics = load_acoustics(models, system, method_config)
    if data.has("utt2spk") and 1 < len(data.speakers) < len(data.keys):
        notice(f"{data.path} has {len(data.speakers)} speakers, who will share one profile")
    name = profile.stem
    parts = short_parts(data, acoustics.options.rate)
    if data.has("text"):
        model_lang = ModelLang(models, acoustics, lang)
        aligner = Aligner(acoustics, model_lang.lang, data, data.text)
        learnt = Profile.learnt(
            acoustics, functools.partial(aligner.learning_pass, name, parts), name
        )
    else:
        graph_dir = graph or acoustics.graph_dir
        learnt = learn_without_text(acoustics, graph_dir, data, name)
    learnt.save(profile)
    seconds = sum(end - start for _, (start, end) in parts)
    print(
        f"{profile}: {seconds:.0f} s of audio, {'with' if data.has('text') else 'without'} its text"
    )
