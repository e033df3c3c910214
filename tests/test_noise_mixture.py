import numpy as np
import pytest
import twins
from helpers import compensation, draw_frames, toy_decoder, toy_lang, toy_model

from noisecomp.arrays import dense, zeros
from noisecomp.compensation.channel import Channel
from noisecomp.compensation.noise_gmm import NoiseGmm
from noisecomp.compensation.vts import VtsModels
from noisecomp.recognition.session import Session

LANG = toy_lang("abc")
MODEL = toy_model(LANG)
DCT = MODEL.analyser.dct.astype(float)


@pytest.mark.parametrize(("order", "phase"), [(1, 0), (2, 0.7)])
def test_vts_matches_finite_difference_jacobians(order, phase):
    model, random, inverse = (
        toy_model(LANG, order=order),
        np.random.default_rng(0),
        np.linalg.pinv(DCT),
    )
    noise = dense([*(DCT @ random.uniform(9, 13, 26)), *random.normal(0, 1, 13 * order)])
    noise_variance, channel, doubt = (
        dense(random.uniform(1, 9, len(noise))),
        dense(random.normal(0, 2, 13)),
        dense(random.random(13)),
    )
    models = VtsModels(model, 1, phase)
    models.refresh(0, noise, noise_variance, channel, doubt)

    def noisy(speech, noise):
        s, n = np.exp(inverse @ (speech + channel)), np.exp(inverse @ noise)
        return DCT @ np.log(s + n + 2 * phase * np.sqrt(s * n))

    _, means, variances, _ = twins.flat(model)
    for g in (0, 3, 17):
        x, n, steps = means[g, :13], noise[:13].astype(float), 1e-4 * np.eye(13)
        a = np.array([noisy(x + h, n) - noisy(x - h, n) for h in steps]).T / 2e-4
        b = np.array([noisy(x, n + h) - noisy(x, n - h) for h in steps]).T / 2e-4
        mean = means[g].reshape(-1, 13) @ a.T + noise.reshape(-1, 13) @ b.T
        variance = (
            variances[g].reshape(-1, 13) @ (a**2).T + noise_variance.reshape(-1, 13) @ (b**2).T
        )
        mean[0], variance[0] = noisy(x, n), variance[0] + a**2 @ doubt
        np.testing.assert_allclose(models.means[0, :, g], mean.ravel(), atol=2e-3)
        np.testing.assert_allclose(
            models.variances[0, :, g], variance.ravel(), rtol=2e-3, atol=2e-3
        )


def test_the_channel_converges_on_a_known_one():
    truth, models = dense(DCT @ np.linspace(-2, 0.5, 26)), VtsModels(MODEL, 2, 0)
    noise, variance = dense([*(DCT @ np.full(26, 8.0)), *[0] * 13]), dense(np.ones(26))
    models.refresh(1, noise, variance, truth, zeros(13))
    channel, gaussians = Channel(dense(np.full(13, 1e4)), 1, 5), np.arange(1, 10)
    for _ in range(10):
        models.refresh(0, noise, variance, channel.mean, zeros(13))
        channel.hear(
            models, dense(models.means[1][:, gaussians].T), np.zeros(9, np.int64), gaussians
        )
    np.testing.assert_allclose(channel.mean, truth, atol=0.05)


def test_a_full_mixture_makes_room_for_a_new_sound():
    random, gmm = np.random.default_rng(0), NoiseGmm(4, dense(np.ones(6)), 5, 30)
    background = random.normal(0, 1.3, (600, 6))
    for _ in range(10):
        gmm.step(dense(background), dense(np.ones(600)))
    assert gmm.counts.all()
    frames = dense(
        np.concatenate([background, random.normal(12, 1, (80, 6)), random.normal(25, 1, (60, 6))])
    )
    for _ in range(15):
        gmm.step(frames, dense(np.ones(len(frames))))
    for centre, count in ((12, 80), (25, 60)):
        assert gmm.counts[np.abs(gmm.means - centre).max(axis=1) < 1].sum() == pytest.approx(
            count, abs=1
        )


def test_a_mixture_follows_bursts_that_one_gaussian_cannot():
    level = np.where(np.arange(3000) % 70 < 10, 14.0, 7.0)
    frames, states = draw_frames(MODEL, level[:, None] * np.ones(26))
    errors = {}
    for text in ("vts", "noise-mixture"):
        track = (
            Session(toy_decoder(LANG, MODEL, word_penalty=40), compensation(text, MODEL), None)
            .decode(frames)
            .noise
        )
        errors[text] = np.abs(track.mean(axis=1) - level)[1500:][states[1500:] == 0].mean()
    assert errors["noise-mixture"] < min(0.4, errors["vts"] / 2)
