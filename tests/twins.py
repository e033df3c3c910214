"""Slow float64 versions of the methods, written from the papers' equations."""

import numpy as np
from scipy.special import expit, logsumexp


def flat(model):
    """Weights (G,), means and variances (G, D), and each Gaussian's state."""
    dim = len(model.means)
    means, variances = (
        part.reshape(dim, -1).T.astype(float) for part in (model.means, model.variances)
    )
    return (
        model.weights.ravel(),
        means,
        variances,
        np.arange(model.weights.size) % model.topology.num_states,
    )


def log_gaussian(x, means, variances):
    return -0.5 * ((x - means) ** 2 / variances + np.log(2 * np.pi * variances)).sum(axis=-1)


def by_state(model, scores):
    return logsumexp(scores.reshape(model.weights.shape), axis=0)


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
        config, shape = self.config, (*self.model.weights.shape, 26)
        p = mixture_posteriors(
            self.model,
            self.scores,
            posteriors if config.posterior == "joint" else np.ones_like(posteriors),
        )[:, None]
        self.gamma = np.maximum(config.forgetting * self.gamma, config.min_gamma) - (
            p * self.zeta_prime
        ).reshape(shape).sum(axis=0)
        self.residual += (p * self.eta).reshape(shape).sum(axis=0) / self.gamma  # (17)
        self.residual = np.clip(self.residual, -config.max_residual, config.max_residual)


def particle_frame(prior, particles, posteriors, anchor, noise_variance, observed, draws):
    """One frame on a list of (state, noise, spread). Returns the new list and the estimate."""

    def pick(cumulative, uniform):
        return min(
            np.searchsorted(cumulative, uniform * cumulative[-1], "right"), len(cumulative) - 1
        )

    def propose(particle, draw):
        (state, noise, spread), (guide, for_state, for_mixture, for_normals, jump, _) = (
            particle,
            draw,
        )
        state = pick(posteriors, guide / prior.guidance) if guide < prior.guidance else state
        state = pick(prior.transitions[state], for_state)
        mixture = pick(prior.mixtures[state], for_mixture)
        normals = prior.normals[int(float(for_normals) * (len(prior.normals) - 28)) :].astype(float)
        speech, variance = (
            prior.speech_means[state, mixture],
            prior.speech_variances[state, mixture],
        )
        speech = speech + prior.sample_speech * np.sqrt(variance) * normals[:26]
        noise = anchor if jump > 1 - prior.return_probability else noise
        noise = noise + (jump < prior.jump_probability) * prior.jump_size * normals[27]
        spread = spread + prior.driving_variance * np.exp(prior.driving_spread * normals[26])
        slope, error = expit(noise - speech), observed - np.logaddexp(speech, noise)
        if not prior.sample_speech:
            variance = (1 - slope) * variance + slope * noise_variance
        predicted = slope**2 * spread + variance
        gain = spread * slope / predicted
        loglike = prior.likelihood_scale * log_gaussian(error, 0, predicted)
        return (state, noise + gain * error, (1 - gain * slope) * spread), loglike

    def normalised(proposals):
        loglikes = np.array([loglike for _, loglike in proposals])
        return np.exp(loglikes - logsumexp(loglikes))

    drawn = [propose(*pair) for pair in zip(particles, draws[0], strict=True)]
    expected = len(drawn) * normalised(drawn)
    parents = list(np.repeat(np.arange(len(drawn)), expected.astype(int)))
    parents += [pick(np.cumsum(expected % 1), draw[-1]) for draw in draws[0][len(parents) :]]
    kept = []
    for parent, draw in zip(parents, draws[1], strict=True):
        candidate = propose(particles[parent], draw)
        accepted = prior.move and np.log(draw[-1]) < candidate[1] - drawn[parent][1]
        kept.append(candidate if accepted else drawn[parent])
    return [particle for particle, _ in kept], normalised(kept) @ [
        particle[1] for particle, _ in kept
    ]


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
