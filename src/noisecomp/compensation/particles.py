"""The particle filter's compiled steps (Yao and Nakamura; equation numbers are theirs).

N particles, B mel bands, S states, M Gaussians a state. Every random choice is made from a
uniform number that the caller drew in bulk; normal numbers come from a random place in a table.
"""

from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, f32
from noisecomp.compensation.moving_means import NOISE_RANGE
from noisecomp.compiled import kernel, scalar_kernel
from noisecomp.vecmath import copy_into, fast_exp, fast_log

# The uniform numbers of one particle in one proposal. CHOICE resamples, or accepts a move.
GUIDE, STATE, MIXTURE, NORMAL, JUMP, CHOICE = range(6)
DRAWS = 6


class Cloud(NamedTuple):
    state: Array  # (N,)
    noise: Array  # (N, B) the Kalman filter's mean
    spread: Array  # (N, B) and its variance
    loglike: Array  # (N,) of the frame, as predicted


class Prior(NamedTuple):
    transitions: Array  # (S, S) cumulative along each row
    mixtures: Array  # (S, M) cumulative weights
    speech_means: Array  # (S, M, B) log-mel
    speech_variances: Array  # (S, M, B) W
    noise_variance: Array  # (B,) of single frames of noise about its mean
    normals: Array
    driving_variance: float  # V
    driving_spread: float  # √Σ_V
    sample_speech: bool
    guidance: float
    jump_probability: float
    jump_size: float
    return_probability: float
    anchor_rate: float
    likelihood_scale: float
    move: bool


class Swarm(NamedTuple):
    cloud: Cloud  # after the last frame
    drawn: Cloud  # one proposal from each particle
    candidates: Cloud  # for the Metropolis-Hastings move
    parents: Array  # (N,)
    weights: Array  # (N,)
    posteriors: Array  # (S,) the decoder's at the last frame, cumulative
    anchor: Array  # (B,) the noise between disturbances
    work: Array  # (3, N, B)


@scalar_kernel
def pick(cumulative: Array, uniform: float) -> int:
    """The first index whose cumulative weight exceeds `uniform`'s share of the total."""
    bar, index = uniform * cumulative[-1], 0
    for i in range(len(cumulative) - 1):
        index += cumulative[i] <= bar
    return index


@kernel
def propose(prior: Prior, swarm: Swarm, observed: Array, draws: Array, out: Cloud) -> None:
    """Draw from (8) for each of `swarm.parents`, then take one extended Kalman step."""
    cloud, bands = swarm.cloud, len(observed)
    speech, variance, terms = swarm.work[0], swarm.work[1], swarm.work[2]
    for i in range(len(draws)):
        parent, draw = swarm.parents[i], draws[i]
        state = cloud.state[parent]
        if draw[GUIDE] < prior.guidance:
            state = pick(swarm.posteriors, draw[GUIDE] / prior.guidance)
        state = out.state[i] = pick(prior.transitions[state], draw[STATE])
        mixture = pick(prior.mixtures[state], draw[MIXTURE])
        normals = prior.normals[int(draw[NORMAL] * (len(prior.normals) - bands - 2)) :]
        driving = prior.driving_variance * fast_exp(prior.driving_spread * normals[bands])
        jump = prior.jump_size * normals[bands + 1] if draw[JUMP] < prior.jump_probability else f32(0)
        noise = swarm.anchor if draw[JUMP] > 1 - prior.return_probability else cloud.noise[parent]
        copy_into(speech[i], prior.speech_means[state, mixture])
        copy_into(variance[i], prior.speech_variances[state, mixture])
        for j in range(bands):
            out.noise[i, j] = noise[j] + jump
        for j in range(bands):
            out.spread[i, j] = cloud.spread[parent, j] + driving  # (2)
        if prior.sample_speech:
            for j in range(bands):
                speech[i, j] += np.sqrt(variance[i, j]) * normals[j]
    for i in range(len(draws)):
        out.loglike[i] = _kalman_step(prior, observed, speech[i], variance[i], out.noise[i], out.spread[i])


@scalar_kernel
def _kalman_step(prior: Prior, observed: Array, speech: Array, variance: Array, noise: Array, spread: Array) -> float:
    """Update noise and spread (B,) in place from (4), linearised; return the log weight (9)."""
    total, marginal = f32(0), f32(0) if prior.sample_speech else f32(1)
    for j in range(len(observed)):
        ratio = fast_exp(speech[j] - noise[j])
        share = f32(1) / (f32(1) + ratio)  # F
        error = observed[j] - noise[j] - fast_log(f32(1) + ratio)
        # With the speech vector integrated out, each source's variance counts as far as it is heard.
        heard = (f32(1) - share) * variance[j] + share * prior.noise_variance[j]
        predicted = share * share * spread[j] + variance[j] + marginal * (heard - variance[j])
        gain = spread[j] * share / predicted
        noise[j] = min(max(noise[j] + gain * error, f32(NOISE_RANGE[0])), f32(NOISE_RANGE[1]))
        spread[j] = min(spread[j] * (f32(1) - gain * share), f32(100))
        total -= f32(0.5) * (error * error / predicted + fast_log(predicted))
    return prior.likelihood_scale * total


@kernel
def normalise(loglikes: Array, weights: Array) -> None:
    best, total = loglikes[0], f32(0)
    for value in loglikes:
        best = max(best, value)
    for i in range(len(weights)):
        weights[i] = fast_exp(loglikes[i] - best)
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total


@kernel
def resample(weights: Array, draws: Array, parents: Array) -> None:
    """Residual resampling: ⌊N·w⌋ copies of each, and the rest by lot. Overwrites `weights`."""
    count, filled, leftover = len(weights), 0, f32(0)
    for i in range(count):
        copies = min(int(count * weights[i]), count - filled)
        parents[filled : filled + copies] = i
        filled += copies
        leftover += f32(count) * weights[i] - f32(copies)
        weights[i] = leftover
    for i in range(filled, count):
        parents[i] = pick(weights, draws[i, CHOICE])


@kernel
def filter_frame(prior: Prior, swarm: Swarm, observed: Array, draws: Array, estimate: Array) -> None:
    """Sample, select and smooth, with draws (2, N, DRAWS). Write the mean noise to `estimate`."""
    cloud, parents = swarm.cloud, swarm.parents
    for i in range(len(parents)):
        parents[i] = i
    propose(prior, swarm, observed, draws[0], swarm.drawn)
    normalise(swarm.drawn.loglike, swarm.weights)
    resample(swarm.weights, draws[0], parents)
    if prior.move:
        propose(prior, swarm, observed, draws[1], swarm.candidates)
    for i in range(len(parents)):
        odds = fast_exp(swarm.candidates.loglike[i] - swarm.drawn.loglike[parents[i]])
        if prior.move and draws[1, i, CHOICE] < odds:
            _take(cloud, i, swarm.candidates, i)
        else:
            _take(cloud, i, swarm.drawn, parents[i])
    normalise(cloud.loglike, swarm.weights)
    estimate[:] = 0
    for i in range(len(parents)):
        for j in range(len(estimate)):
            estimate[j] += swarm.weights[i] * cloud.noise[i, j]
    for j in range(len(estimate)):  # a running median, which bursts barely move
        swarm.anchor[j] += prior.anchor_rate if estimate[j] > swarm.anchor[j] else -prior.anchor_rate


@scalar_kernel
def _take(cloud: Cloud, i: int, source: Cloud, index: int) -> None:
    cloud.state[i], cloud.loglike[i] = source.state[index], source.loglike[index]
    copy_into(cloud.noise[i], source.noise[index])
    copy_into(cloud.spread[i], source.spread[index])
