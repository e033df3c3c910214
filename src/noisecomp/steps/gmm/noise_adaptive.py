"""Noise-adaptive training (Kalinli et al., 2010): a clean model from noisy recordings.

Each utterance's noise is what its pauses hold. The Gaussians are then moved until, heard in that
noise, they fit the frames. With a = 1 − t·F of window_vts.py and e a frame's error, a
mean takes the Gauss-Newton step Σ a·e/σ²_y over Σ a²/σ²_y, and a variance takes an EM step.
"""

import dataclasses
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.compensation.trajectories import Trajectories, centre_of
from noisecomp.compensation.window_vts import WindowVts
from noisecomp.errors import NoisecompError
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.stats import GaussianPosteriors, exactly_summable
from noisecomp.gmm.store import MODEL_FILES, load_model, save_model
from noisecomp.io.datadir import DataDir
from noisecomp.jobs.plan import Part
from noisecomp.jobs.runner import Runner
from noisecomp.noise.patches import FRAMES, REACH, patch_space, windows
from noisecomp.recognition.manifest import PEERS
from noisecomp.steps.alignments import aligner_of, alignment_inputs
from noisecomp.steps.gmm.passes import Pass, Sums
from noisecomp.steps.model_output import add_peer, layout_of_peer, model_output
from noisecomp.steps.stamp import Stamp
from noisecomp.steps.task import feature_inputs

_NOISY_DB, _NOISY_SHARE = 20, 0.2  # data is noisy if this share has speech this near its pauses
_BRIEF_SECONDS = 10  # of a typical speaker
_LEAST_PAUSE = 10  # frames; with fewer, the quietest stand in
_DOUBT_FRAMES = 30  # a prior count that holds a noise's covariance near that of a steady noise
_DAMPING = 2.0  # a prior count of clean frames that holds a mean where it is
_LONGEST_STEP = 3.0  # standard deviations
_LEAST_VARIANCE = 0.3  # of the variance before a step
# Real noise does not simply add: on a radio, pauses may be louder than speech. No clean Gaussian
# explains such frames, and without these bounds it would run off after them.
_MOST_ERROR = 4.0  # of a frame, in standard deviations
_MOST_CHANGE = 8.0  # of a Gaussian's log spectrum, over all the iterations
_MOST_VARIANCE = 3.0  # of the variance before them


def _pauses(logmel: Array, silent: Array) -> Array:
    found = np.flatnonzero(silent)
    return found if len(found) >= _LEAST_PAUSE else np.argsort(logmel.sum(axis=1))[:_LEAST_PAUSE]


@dataclass(frozen=True)
class CountNoisy(Pass):
    name = "noisiness"

    def gather(self, part: Part) -> Sums:
        model = self.acoustic
        counts = np.zeros(2)
        for speaker in self.speakers(part):
            for frames, alignment in self.aligned(speaker):
                silent = model.is_silence[model.tree.pdf[alignment.transitions(model.tree)]]
                if not silent.all():
                    power = np.exp(frames.logmel).sum(axis=1)
                    ratio = power[~silent].mean() / np.median(power[_pauses(frames.logmel, silent)])
                    counts += ratio < 10 ** (_NOISY_DB / 10), 1
        return {"counts": counts}


@dataclass(frozen=True)
class GatherInNoise(Pass):
    name = "noise_adaptive"

    @cached_property
    def _shared(self) -> WindowVts:
        return WindowVts(self.acoustic, None, 1)

    def gather(self, part: Part) -> Sums:
        """(G, 4, D): counts, and the sums of a·e/σ²_y, of its square and of a²/σ²_y."""
        model = self.acoustic
        space = patch_space(self.acoustic.features.options)
        total = np.zeros((len(model.usage), 4, model.features.dim))
        for speaker in self.speakers(part):
            adapted = self.adapted(speaker)
            own = np.zeros_like(total)
            vts = self._shared if not self.transforms else WindowVts(model, adapted.feature_map, 1)
            channel = self._channel(speaker)
            for heard, alignment in self.aligned(speaker):
                features = adapted.observe(heard).features
                pdfs = model.tree.pdf[alignment.transitions(model.tree)]
                pauses = _pauses(heard.logmel, model.is_silence[pdfs])
                spectrum = np.median(heard.logmel[pauses], axis=0)
                spread = windows(np.clip(heard.logmel - spectrum, -5, 5), _inner(pauses))
                covariance = spread.T @ spread + _DOUBT_FRAMES * space.steady
                vts.refresh(0, spectrum - channel, covariance / (len(spread) + _DOUBT_FRAMES))
                used, local = np.unique(pdfs, return_inverse=True)
                rows, noisy, kept = vts.gaussians_of(used)
                frame, chosen, share, _ = GaussianPosteriors(noisy)(features, local)
                slope = kept[chosen] / noisy.variances[chosen]
                most = _MOST_ERROR * np.sqrt(noisy.variances[chosen])
                gradient = slope * np.clip(features[frame] - noisy.means[chosen], -most, most)
                terms = np.stack(
                    [np.ones_like(gradient), gradient, gradient**2, slope * kept[chosen]], axis=1
                )
                order = np.argsort(chosen, kind="stable")
                present, starts = np.unique(chosen[order], return_index=True)
                own[rows[present]] += np.add.reduceat((terms * share[:, None, None])[order], starts)
            total += exactly_summable(own)
        return {"sums": total}

    def _channel(self, speaker: str) -> Array | float:
        """What mean subtraction has taken off."""
        if not self.acoustic.features.cms:
            return 0.0
        parts = [
            [*f.logmel.sum(axis=0), f.length] for _, f in self.observations.of_speaker(speaker)
        ]
        *sums, count = np.sum(parts, axis=0)
        return np.array(sums) / max(count, 1) - centre_of(self.acoustic)


def _inner(frames: Array) -> Array:
    """Those whose whole window is among them."""
    return frames[np.isin(frames - REACH, frames) & np.isin(frames + REACH, frames)]


def _within_reach(means: Array, noisy: GmmModel) -> Array:
    """The means, drawn back towards the `noisy` model's where their spectra have left it far."""
    moves = means - noisy.gaussians.means
    change = np.abs(dense(moves) @ Trajectories(noisy).regression).max(axis=1, keepdims=True)
    return noisy.gaussians.means + moves * _MOST_CHANGE / np.maximum(change, _MOST_CHANGE)


def _updated(model: GmmModel, sums: Array, noisy: GmmModel) -> GmmModel:
    old = model.gaussians
    (counts, gradients, squares, information) = sums.transpose(1, 0, 2)
    step = gradients / (information + _DAMPING / old.variances)
    step = np.clip(step, *(sign * _LONGEST_STEP * np.sqrt(old.variances) for sign in (-1, 1)))
    step = _within_reach(old.means + step, noisy) - old.means
    scatter = squares - gradients**2 / np.maximum(counts, 1e-3)
    growth = old.variances * (scatter - information) / (counts + _DOUBT_FRAMES)
    variances = old.variances * np.maximum(1 + growth, _LEAST_VARIANCE)
    variances = np.minimum(variances, _MOST_VARIANCE * noisy.gaussians.variances)
    model = model.with_gaussians(means=old.means + step, variances=variances)
    spectra = Trajectories(model).means.reshape(len(counts), FRAMES, -1)[:, REACH]
    if model.features.cms:  # its means stand relative to this centre, which must not drift
        spectra = spectra + centre_of(model) - np.average(spectra, 0, model.usage)
    moved = model.with_gaussians(logmel_means=spectra)
    if not model.alignment_gaussians:
        return moved
    aligning = dataclasses.replace(
        model.alignment_gaussians,
        means=dense(model.alignment_gaussians.means + step),
        variances=dense(
            np.maximum(model.alignment_gaussians.variances + variances - old.variances, variances)
        ),
        logmel_means=moved.gaussians.logmel_means,
    )
    return dataclasses.replace(moved, alignment_gaussians=aligning)


def _launch(
    kind: type[Pass], data: DataDir, source: Path, model: Path, work: Path, runner: Runner
) -> Sums:
    transforms = source / "trans.scp"
    jobs = min(runner.nj, len(data.speakers))
    task = kind(data.path, model, work, source, transforms if transforms.exists() else None)
    runner.run([task], jobs, source / "log" / task.name)
    return task.total(jobs)


def _is_noisy(data: DataDir, model_dir: Path, work: Path, runner: Runner) -> bool:
    noisy, count = _launch(CountNoisy, data, model_dir, model_dir, work, runner)["counts"]
    return bool(noisy > _NOISY_SHARE * count)


def _has_brief_speakers(data: DataDir, model: GmmModel) -> bool:
    """Their noise is learnt roughly, and a model of phones that has kept its own forgives that."""
    frames = [sum(data.lengths[key] for key in keys) for keys in data.speakers.values()]
    seconds = float(np.median(frames)) * model.hmm.seconds_per_frame
    return seconds < _BRIEF_SECONDS and not model.topology.whole_word


def _clean_model(
    data: DataDir, model_dir: Path, work: Path, runner: Runner, iterations: int
) -> GmmModel:
    # Its prior is of noisy speech, so one is made from the Gaussians when it is needed.
    noisy = dataclasses.replace(load_model(model_dir), prior=None)
    model = noisy
    for _ in range(iterations):
        save_model(model, work)
        sums = _launch(GatherInNoise, data, model_dir, work, work, runner)["sums"]
        model = _updated(model, sums, noisy)
    return model


def train_noise_adaptive(
    data: Path, model_dir: Path, *, num_iters: int, if_noisy: bool, runner: Runner
) -> None:
    source = DataDir(data)
    model = load_model(model_dir)
    if num_iters < 1:
        raise NoisecompError(f"--num-iters must be at least 1, not {num_iters}")
    if not model.features.is_linear:
        raise NoisecompError(
            f"{model_dir} has raw energy or normalised variances in its features, which hide the "
            "noise; train it again without them"
        )
    aligner_of(model_dir, source, model.topology)
    inputs = [*feature_inputs(source), *alignment_inputs(model_dir)]
    target = model_dir / PEERS["noise_mixture"].folder
    work = model_dir / ".work"

    with model_output(model_dir, layout_of_peer("noise_mixture"), inputs):
        stamp = Stamp(target, "noise_adaptive", [num_iters], [*inputs, model_dir / "model.npz"])
        if stamp.holds():
            print(f"{target} is up to date")
            return
        shutil.rmtree(work, ignore_errors=True)
        may_gain = not _has_brief_speakers(source, model)
        if not if_noisy or (may_gain and _is_noisy(source, model_dir, work, runner)):
            print(f"{target}: learning the clean speech behind the noisy audio", flush=True)
            save_model(_clean_model(source, model_dir, work, runner, num_iters), work / "whole")
            add_peer(work / "whole", model_dir, "noise_mixture")
            stamp.seal(target / name for name in MODEL_FILES)
        shutil.rmtree(work, ignore_errors=True)
