"""Slow float64 versions of the methods, written from the papers' equations."""

import numpy as np
from scipy.fft import dct
from scipy.special import expit, logsumexp


def flat(model):
    """Weights (G,), means and variances (G, D), and each Gaussian's state."""
    gaussians = model.gaussians
    means, variances = gaussians.means.astype(float), gaussians.variances.astype(float)
    return gaussians.weights, means, variances, gaussians.pdf


def log_gaussian(x, means, variances):
    return -0.5 * ((x - means) ** 2 / variances + np.log(2 * np.pi * variances)).sum(axis=-1)


def by_state(model, scores):
    return np.array([logsumexp(own) for own in np.split(scores, model.gaussians.first[1:-1])])


def log_add(model, noise):
    """The compensated means (G, D), and F (G, bands)."""
    means, dct = flat(model)[1], model.analyser.dct.astype(float)
    clean = means[:, :13] @ np.linalg.pinv(dct).T
    means[:, :13] = np.logaddexp(clean, noise) @ dct.T
    return means, expit(noise - clean)


def log_add_scores(model, noise, frame):
    weights, _, variances, _ = flat(model)
    return np.log(weights) + log_gaussian(frame, log_add(model, noise)[0], variances)


def mixture_posteriors(model, scores, state_posteriors):
    states = flat(model)[3]
    gamma = state_posteriors[states] * np.exp(scores - by_state(model, scores)[states])
    return np.where(gamma > 1e-3, gamma, 0)


class KullbackProximal:
    def __init__(self, model, config, mean, variance):
        self.model, self.config, self.noise = model, config, mean.astype(float)
        self.curvature, self.level_curvature = (
            -config.initial_curvature * variance,
            -config.level_min_curvature,
        )

    def score(self, frame):
        self.scores = log_add_scores(self.model, self.noise, frame)
        return by_state(self.model, self.scores)

    def update(self, frame, posteriors):
        config, dct, variances = self.config, self.model.analyser.dct, flat(self.model)[2][:, :13]
        means, share = log_add(self.model, self.noise)
        gamma = mixture_posteriors(self.model, self.scores, posteriors)
        back = ((frame[:13] - means[:, :13]) / variances) @ dct
        first, bent = back * share, back * share * (1 - share) * (not config.gauss_newton)
        second = bent - (1 / variances) @ dct**2 * share**2

        def step(first, second, curvature, least):
            observed = gamma @ (first**2 + second) - (gamma @ first) ** 2
            denominator = config.beta * curvature + (1 - config.beta) * observed
            return -(gamma @ first) / np.minimum(denominator, -config.beta * least)

        if config.curvature == "full" and not config.track_level:
            return self._full_step(gamma, first, share, variances)
        self.curvature = config.forgetting * self.curvature + gamma @ second
        self.noise += np.clip(
            step(first, second, self.curvature, config.min_curvature),
            -config.max_fall,
            config.max_rise,
        )
        if config.track_level:
            second = bent.sum(axis=1) - ((share @ dct.T) ** 2 / variances).sum(axis=1)
            self.level_curvature = config.level_forgetting * self.level_curvature + gamma @ second
            rise = step(first.sum(axis=1), second, self.level_curvature, config.level_min_curvature)
            self.noise += np.clip(rise, -config.level_max_fall, config.level_max_rise)

    def _full_step(self, gamma, first, share, variances):
        config, cosines = self.config, dct(np.eye(26), norm="ortho", axis=0)
        jacobians = self.model.analyser.dct * share[:, None]
        second = -np.einsum("g,gki,gk,gkj->ij", gamma, jacobians, 1 / variances, jacobians)
        slope = gamma @ first
        observed = (first.T * gamma) @ first + second - np.outer(slope, slope)
        past = self.curvature if self.curvature.ndim == 2 else np.diag(self.curvature)
        self.curvature = config.forgetting * past + second
        guard = np.diag(config.min_curvature * (np.arange(1, 27) / 26) ** config.smoothness)
        steady = config.beta * (self.curvature - cosines.T @ guard @ cosines)
        denominator = steady + (1 - config.beta) * observed
        if np.linalg.eigvalsh(denominator).max() >= 0:
            denominator = steady
        step = -np.linalg.solve(denominator, slope)
        self.noise += step / max(1, step.max() / config.max_rise, -step.min() / config.max_fall)


class ResidualEm:
    def __init__(self, model, config, mean, variance):
        self.model, self.config, self.steady = model, config, mean
        self.residual = np.zeros((model.topology.num_states, 26))
        self.gamma = self.residual + config.initial_gamma

    def score(self, frame):
        _, _, variances, states = flat(self.model)
        means, share = log_add(self.model, self.steady)
        dct, residual = self.model.analyser.dct, self.residual[states]
        zeta = ((frame[:13] - means[:, :13]) / variances[:, :13]) @ dct * share  # (11)
        self.zeta_prime = -(1 / variances[:, :13]) @ dct**2 * share**2  # (12)
        bend = self.zeta_prime * residual
        if self.config.cross_terms:
            bend = -(((share * residual) @ dct.T / variances[:, :13]) @ dct) * share
        self.eta = zeta + bend  # (16)
        self.scores = log_add_scores(self.model, self.steady, frame) + (
            (zeta + bend / 2) * residual
        ).sum(axis=1)  # (10)
        return by_state(self.model, self.scores)

    def update(self, frame, posteriors):
        config, by_pdf = self.config, self.model.gaussians.sum_by_pdf
        p = mixture_posteriors(
            self.model,
            self.scores,
            posteriors if config.posterior == "joint" else np.ones_like(posteriors),
        )[:, None]
        self.gamma = np.maximum(config.forgetting * self.gamma, config.min_gamma) - by_pdf(
            p * self.zeta_prime
        )
        self.residual += by_pdf(p * self.eta) / self.gamma  # (17)
        self.residual = np.clip(self.residual, -config.max_residual, config.max_residual)


def kalman(power, noise, subtraction, noise_spread, floor):
    """Equations 8 to 14, with Q kept explicitly."""
    speech, variance, gain = np.zeros((3, power.shape[1]))
    estimates = []
    for k, (x, n) in enumerate(zip(power, noise, strict=True)):
        before = max(k - 1, 0)
        step = np.log(x / power[before])
        drive = step - np.log(n / noise[before])
        variance = (1 + step) ** 2 * (1 - gain) * variance + noise[before] ** 2 * drive**2
        gain = variance / (variance + noise_spread * n**2)
        predicted = (1 + step) * speech
        speech = np.clip(predicted + gain * (x - subtraction * n - predicted), floor * x, x)
        estimates.append(speech)
    return np.array(estimates)
