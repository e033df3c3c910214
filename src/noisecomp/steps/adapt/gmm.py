"""Adapting Gaussians to a site: by MAP with transcripts, and by MLLR without."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.errors import NoisecompError
from noisecomp.gmm.adaptation.base import Adapted
from noisecomp.gmm.adaptation.fmllr import Fmllr
from noisecomp.gmm.adaptation.map import groups_of, map_estimate
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.stats import GaussianPosteriors, Stats
from noisecomp.gmm.store import load_model, save_model
from noisecomp.graph.lang import LANG_FILES, lang_for
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove
from noisecomp.jobs.plan import Part
from noisecomp.jobs.runner import Runner
from noisecomp.recognition.default_systems import gaussian_system, main_gaussians
from noisecomp.recognition.loading import load_acoustics, traits_of
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import lang_folder_of
from noisecomp.recognition.observations import Observations
from noisecomp.recognition.profile import learn_without_text
from noisecomp.recognition.speech_models import load_speech_models
from noisecomp.recognition.statics import AudioStatics
from noisecomp.steps.adapt.output import derive_model
from noisecomp.steps.adapt.transcribed import usable_speech
from noisecomp.steps.align import ByGaussians, Transcripts
from noisecomp.steps.alignments import ALIGNMENTS
from noisecomp.steps.gmm.passes import Pass, Sums
from noisecomp.steps.task import audio_inputs
from noisecomp.systems.names import request_of_kind, requests_in
from noisecomp.systems.resolve import config_of, resolve_system


@dataclass(frozen=True, kw_only=True)
class GatherForMap(Pass):
    """Aligns the audio afresh, and sums its frames: as they are, and through any fMLLR."""

    name = "map"
    lang: Path
    model_dir: Path  # which has any front end's models of speech

    def gather(self, part: Part) -> Sums:
        model = self.acoustic
        transcripts = Transcripts(self.source, self.lang, model.hmm, self.model)
        observations = self._from_audio()
        aligner = ByGaussians(transcripts, model, observations)
        fmllr = Fmllr(model, config_of("fmllr", None)) if model.alignment_gaussians else None
        plain, transformed, own_plain, own_transformed = (
            Stats.empty(model.gaussians, len(model.self_loops)) for _ in range(4)
        )
        for speaker in self.speakers(part):
            adapted = fmllr.apply(aligner.transform(speaker, fmllr)) if fmllr else Adapted(model)
            share = GaussianPosteriors(adapted.model.gaussians)
            aligned = aligner.align(speaker, adapted)
            paths = {key: search.alignment() for key, search, _ in aligned if search}
            for key, frames in observations.of_speaker(speaker):
                if key in paths:
                    features = adapted.observe(frames).features
                    shares = share(features, model.tree.pdf[paths[key]])
                    own_plain.add(shares, frames.features, frames.logmel, paths[key])
                    own_transformed.add(shares, features, frames.logmel, paths[key])
            plain.take(own_plain)
            transformed.take(own_transformed)
        return {"plain": plain.moments, "transformed": transformed.moments}

    def _from_audio(self) -> Observations:
        model = self.acoustic
        options = model.features.options
        system = resolve_system(model.features.front_end or "none", None, traits_of(model))
        speech_models = load_speech_models(system.front_end, options, self.model_dir)
        statics = AudioStatics(self.source, options, None, system, speech_models)
        return Observations(self.source, model.features, statics, model.background)


def _estimated(prior: GmmModel, sums: Sums, prior_frames: float) -> GmmModel:
    if not sums["plain"].any():
        raise NoisecompError("every utterance is too short for its transcript; check the audio")
    groups = groups_of(prior)
    gaussians = map_estimate(prior.gaussians, sums["transformed"], groups, prior_frames)
    aligning = prior.alignment_gaussians
    if aligning:
        aligning = map_estimate(aligning, sums["plain"], groups, prior_frames)
    return dataclasses.replace(prior, gaussians=gaussians, alignment_gaussians=aligning)


def _with_mllr(system: str) -> str:
    named = request_of_kind(system, "adaptation")
    if named and named.name == "mllr":
        return system
    return "+".join([*(one.text for one in requests_in(system) if one != named), "mllr"])


def _by_own_words(data: DataDir, system: str, staged: Path) -> None:
    """One transform for the whole site, from the words that the model finds, again and again."""
    models = ModelDir(staged)
    acoustics = load_acoustics(models, _with_mllr(system))
    transform = learn_without_text(acoustics, acoustics.graph_dir, data, "site").transform
    if not np.isfinite(transform).all():
        raise NoisecompError(f"{data.path}: the transform is not finite; check the audio")
    moved = acoustics.adaptation.apply(transform).model
    if acoustics.model.alignment_gaussians:  # the others wait for each speaker's own transform
        moved = dataclasses.replace(acoustics.model, alignment_gaussians=moved.gaussians)
    save_model(moved, models.folder(acoustics.name))


def adapt_gmm(
    data: Path,
    source: Path,
    target: Path,
    *,
    lang: Path | None = None,
    method: str = "",
    num_iters: int,
    prior_frames: float,
    runner: Runner,
) -> None:
    if not (1 <= num_iters <= 100 and prior_frames > 0):
        raise NoisecompError("give --num-iters from 1 to 100, and --prior-frames above 0")
    models = ModelDir(source)
    topology = main_gaussians(models).topology
    speech = DataDir(data)
    inputs = audio_inputs(speech)
    if speech.has("text"):
        lang = lang or lang_folder_of(models)
        inputs += [data / "text", *(lang / file for file in LANG_FILES)]

    def by_map(lang_dir: Path, staged: Path, work: Path) -> None:
        usable = usable_speech(speech, lang_for(lang_dir, topology, source), work / "data")
        jobs = min(runner.nj, len(usable.speakers))
        for peer in (peer for peer in models.peers.values() if peer.kind == "gmm"):
            folder = staged / peer.folder
            prior = load_model(folder)
            task = GatherForMap(usable.path, folder, work, lang=lang_dir, model_dir=staged)
            for _ in range(num_iters):
                runner.run([task], jobs, target / "log" / task.name, len(usable.speakers))
                save_model(_estimated(prior, task.total(jobs), prior_frames), folder)

    def change(staged: Path, work: Path) -> None:
        remove(staged, *ALIGNMENTS.patterns)  # which are of other speech, by the old Gaussians
        if lang and speech.has("text"):
            by_map(lang, staged, work)
        else:
            _by_own_words(speech, method or gaussian_system(models), staged)

    derive_model(source, target, ["gmm", method, num_iters, prior_frames], inputs, change)
