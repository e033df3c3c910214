"""Log-add for the steady noise, then a residual Δ for each state and band.

Yao, Shi, Nakamura and Cao, ICSLP 2000; equation numbers are theirs. With s = C·(F∘Δ), the
linearised score (10) is the ordinary score of a Gaussian whose mean has moved by s, plus a
constant. So a state costs extra only when its residual changes.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compensation.base import Compensation
from noisecomp.compensation.initial_noise import OPENING_FRAMES, noise_moments
from noisecomp.compensation.moving_means import (
    NEGLIGIBLE,
    NOISE_RANGE,
    Block,
    MovingMeans,
    MovingScorer,
    back_project,
    compensate,
    score_frame,
)
from noisecomp.compensation.noise_bounds import NoiseBounds
from noisecomp.compiled import kernel
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.search import Beam, Network, drive
from noisecomp.features.frames import Frames
from noisecomp.io.config import within
from noisecomp.vecmath import copy_into, fast_exp


@dataclass(frozen=True, kw_only=True)
class ResidualEmConfig:
    forgetting: float = within(0, 1)
    initial_gamma: float = within(0)
    min_gamma: float = within(1e-6)
    max_residual: float = within(0, 50)
    posterior: Literal["joint", "state"]
    cross_terms: bool
    steady_frames: int = within(0, 2000)
    steady_forgetting: float = within(0, 1)
    steady_min_gamma: float = within(1e-6)
    steady_max_fall: float = within(0)
    bound_frames: int = within(0, 2000)
    deltas: bool
    posterior_scale: float = within(1e-3, 10)


class Residuals(NamedTuple):
    """S states, G Gaussians, B mel bands, K static cepstra."""

    moving: MovingMeans
    steady_means: Array  # (K, G) after log-add
    share: Array  # (G, B) F, the paper's C_imj
    stiffness: Array  # (G, B) −ζ′, (12)
    residual: Array  # (S, B) Δ
    gamma: Array  # (S, B) Γ
    pooled: Array  # (2, B) S and Γ summed over the states
    scratch: Array  # (2, B)
    forgetting: float
    min_gamma: float
    max_residual: float
    within_state: bool
    cross_terms: bool
    posterior_scale: float


@kernel
def apply_residual(method: Residuals, state: int) -> None:
    """Move the state's Gaussians so that their scores follow (10) and (11)."""
    moving, residual, moved = method.moving, method.residual[state], method.scratch[0]
    for g in range(state, len(moving.bonus), len(method.residual)):
        bonus = f32(0)
        for j in range(len(moved)):
            moved[j] = method.share[g, j] * residual[j]
            bonus -= f32(0.5) * method.stiffness[g, j] * residual[j] * residual[j]
        for k in range(len(moving.means)):
            shift = f32(0)
            for j in range(len(moved)):
                shift += moving.dct[k, j] * moved[j]
            moving.means[k, g] = method.steady_means[k, g] + shift
            bonus += f32(0.5) * shift * shift * moving.precisions[k, g]
        # The constant is just what (11) loses by leaving out the products of different bands.
        moving.bonus[g] = f32(0) if method.cross_terms else bonus


@kernel
def _score(method: Residuals, block: Block, t: int, active: Array, loglikes: Array) -> None:
    score_frame(method.moving, block, t, loglikes)


@kernel
def _update(method: Residuals, block: Block, t: int, posteriors: Array) -> None:
    moving, track = method.moving, block.noise[t]
    slope, total = method.scratch[0], method.scratch[1]
    copy_into(track, moving.noise_used)
    for state in range(len(posteriors)):
        residual, gamma = method.residual[state], method.gamma[state]
        for j in range(len(gamma)):
            gamma[j] = max(method.forgetting * gamma[j], method.min_gamma)
        weight = f32(1) if method.within_state else posteriors[state]
        if weight <= NEGLIGIBLE:
            continue
        total[:] = 0
        for g in range(state, len(moving.gaussians), len(posteriors)):
            p = weight * fast_exp(moving.gaussians[g] - moving.states[state])
            if p > NEGLIGIBLE:
                means = moving.means if method.cross_terms else method.steady_means
                back_project(moving, block.statics[t], means, g, slope)
                own_band = f32(0) if method.cross_terms else f32(1)
                for j in range(len(gamma)):
                    eta = (
                        slope[j] * method.share[g, j]
                        - own_band * method.stiffness[g, j] * residual[j]
                    )  # (16)
                    total[j] += p * eta  # (20)
                    gamma[j] += p * method.stiffness[g, j]  # (21)
                    method.pooled[1, j] += p * method.stiffness[g, j]
        for j in range(len(gamma)):
            method.pooled[0, j] += total[j]
            track[j] += posteriors[state] * residual[j]
            moved = residual[j] + total[j] / gamma[j]  # (17)
            residual[j] = min(max(moved, -method.max_residual), method.max_residual)
        apply_residual(method, state)


@kernel
def _run(
    network: Network, beam: Beam, method: Residuals, block: Block, begin: int, end: int
) -> int:
    return drive(network, beam, _score, _update, method, block, begin, end)


class ResidualEm(Compensation):
    Config = ResidualEmConfig
    assumes_sample = True
    opening_frames = OPENING_FRAMES

    def start(self, frames: Frames, is_sample: bool) -> None:
        config, states = self.config, self.model.topology.num_states
        steady, _ = noise_moments(frames, is_sample)
        self.scorer = MovingScorer(self.model, steady)
        self._clean_power, self._information = (
            dense(self.scorer.arrays.clean_power.T),
            self.scorer.band_information(),
        )
        self.block_frames = config.steady_frames
        self._bounds = NoiseBounds(config.bound_frames, len(steady))
        self.state = Residuals(
            moving=self.scorer.arrays,
            steady_means=self.scorer.arrays.means.copy(),
            share=np.empty_like(self._information),
            stiffness=np.empty_like(self._information),
            residual=zeros(states, len(steady)),
            gamma=zeros(states, len(steady)) + f32(config.initial_gamma),
            scratch=zeros(2, len(steady)),
            forgetting=f32(config.forgetting),
            pooled=dense([0 * steady, config.steady_min_gamma + 0 * steady]),
            min_gamma=f32(config.min_gamma),
            max_residual=f32(config.max_residual),
            within_state=config.posterior == "state",
            cross_terms=config.cross_terms,
            posterior_scale=f32(config.posterior_scale),
        )
        self._set_share(steady)

    def _set_share(self, steady: Array) -> None:
        method, power = self.state, np.exp(steady)
        np.divide(power, power + self._clean_power, out=method.share)
        np.multiply(method.share**2, self._information, out=method.stiffness)

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> Array:
        if self.config.deltas:
            self.scorer.compensate_deltas(self.scorer.arrays.noise_used)
        block = self.scorer.block(frames.features)
        decoder.run(_run, frames.length, self.state, block)
        if self.config.steady_frames:
            self._move_steady_noise(frames)
        return block.noise

    def _move_steady_noise(self, frames: Frames) -> None:
        """What all states' residuals have in common, by (17) on their pooled S and Γ."""
        config, method, moving = self.config, self.state, self.state.moving
        slope, gamma = method.pooled
        step = np.clip(
            slope / np.maximum(gamma, config.steady_min_gamma), -config.steady_max_fall, 1
        )
        slope[:] = 0
        gamma *= config.steady_forgetting**frames.length
        steady = moving.noise_used + step
        self._bounds.clip(steady, frames.logmel)
        steady, shifts = np.clip(steady, *NOISE_RANGE), moving.means - method.steady_means
        compensate(moving, steady, f32(-1))
        method.steady_means[:] = moving.means
        moving.means[:] += shifts
        self._set_share(steady)
