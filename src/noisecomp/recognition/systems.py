"""Which system a model directory gets by default, and which of its models a system gets."""

import dataclasses
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.nnet.runtime import TO_RECOGNISE, can_recognise
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.feature_record import read_feature_record
from noisecomp.recognition.gaussian import GmmAcoustics, LogmelAcoustics, trained_system
from noisecomp.recognition.methods import DEFAULT_METHOD, System, implementation_of, parse_system
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.neural import NnetAcoustics

_ACOUSTICS = {"features": GmmAcoustics, "logmel": LogmelAcoustics}


def _network_system(models: ModelDir) -> str:
    """Empty if the directory has no network."""
    if not models.has("nnet"):
        return ""
    if not can_recognise():
        raise NoisecompError(
            f"the network in {models.path} needs ONNX Runtime; run {TO_RECOGNISE}. Its Gaussians "
            f"make far more errors, and --method {gaussian_system(models)} chooses them"
        )
    return "+".join(filter(None, [models.gmm.features.front_end, "nnet"]))


def trained_for(models: ModelDir) -> str:
    """The system that steps use unless told: the last that the directory was trained for."""
    return _network_system(models) or trained_system(models.gmm)


def default_system(models: ModelDir) -> str:
    """The best chain that the directory supports."""
    return _network_system(models) or gaussian_system(models)


def gaussian_system(models: ModelDir) -> str:
    model, spec = models.gmm, models.gmm.features
    if spec.front_end or not spec.is_linear:
        return trained_system(model)
    small = model.topology.whole_word and spec.is_plain and not model.alignment_gaussians
    return DEFAULT_METHOD if small else f"{DEFAULT_METHOD}+fmllr"


def acoustics_for(
    models: ModelDir,
    text: str,
    config_file: Path | None = None,
    *,
    live: bool = False,
    data: Path | None = None,
    is_adapted: bool = False,
) -> Acoustics:
    """A front end that the features of `data` already went through counts as part of the system."""
    settings, record = models.gmm.features.method_settings, data and read_feature_record(data)
    if record and record.front_end:
        settings[record.front_end] = record.front_end_settings
    has_prior = models.gmm.features.is_linear or models.gmm.prior is not None
    about = not models.gmm.topology.whole_word, has_prior
    system = parse_system(text, config_file, settings, live, *about)
    if record and record.front_end:
        if not system.front_end:
            system = parse_system(
                f"{record.front_end}+{text}", config_file, settings, False, *about
            )
        asked, done = system.front_end, parse_system(record.front_end, None, settings).front_end
        if asked and done and (asked.name, asked.config) != (done.name, done.config):
            raise NoisecompError(
                f"{data} already went through {done.name}, and not as '{asked.text}' would do it; "
                "decode the original data, or leave the front end out of --method"
            )
    front_end_dir = record.front_end_model if record else None
    if system.network:
        return NnetAcoustics(models, "nnet", system, front_end_dir)
    system = dataclasses.replace(_from_pauses_if_asked(system, models), is_adapted=is_adapted)
    kind, name = _ACOUSTICS[system.scorer.hears], _gaussians_for(system, models)
    return kind(models, name, system, None if models.gmm.features.front_end else front_end_dir)


def _gaussians_for(system: System, models: ModelDir) -> str:
    if system.cms and not models.gmm.features.cms and models.has("noise_mixture"):
        return "noise_mixture" if models.load("noise_mixture").features.cms else "gmm"
    kind, names = _ACOUSTICS[system.scorer.hears], system.scorer.models
    usable = (name for name in names if models.has(name) and kind.takes(models.load(name)))
    return next(usable, "gmm")


def _from_pauses_if_asked(system: System, models: ModelDir) -> System:
    """Among a few words the decoder finds the pauses surely, so noise-mixture hands over."""
    method, adaptation = system.compensation, system.adaptation
    if not (method and method.name == DEFAULT_METHOD):
        return system
    chains = not (adaptation and (adaptation.name == "fmllr" or system.adapts_live))
    small = models.gmm.topology.whole_word and models.gmm.features.is_plain and chains
    if method.config.learn_from == "pauses" or (method.config.learn_from == "auto" and small):
        pauses = dataclasses.replace(method, implementation=implementation_of("pause-mixture"))
        return System(tuple(pauses if m is method else m for m in system.methods))
    return system
