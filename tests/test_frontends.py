import numpy as np
import pytest
import reference
from helpers import OPTIONS

from noisecomp.arrays import dense, rms
from noisecomp.features.mel import analyser
from noisecomp.features.stream import FeatureStream, compute_power, compute_statics
from noisecomp.frontends.kalman import Constants, filter_frames
from noisecomp.frontends.noise_power import fit_predictor
from noisecomp.frontends.resynthesis import Resynthesiser
from noisecomp.frontends.speech_gmm import load_speech_gmm, save_speech_gmm, train_speech_gmm
from noisecomp.frontends.tgsc import Objective, ascend, gmm_features
from noisecomp.frontends.tones import MusicFilter, ToneRemover
from noisecomp.recognition.front_ends import FrontEnds
from noisecomp.recognition.speech_models import load_speech_models
from noisecomp.systems.resolve import resolve_system


@pytest.fixture(scope="module")
def speech(spoken):
    return np.concatenate([np.pad(samples, 1500) for _, samples in spoken["m1"][:12]])


@pytest.fixture(scope="module")
def noisy(speech):
    return dense(speech + np.random.default_rng(0).normal(0, 500, len(speech)))


@pytest.fixture(scope="module")
def gmm_dir(speech, tmp_path_factory):
    folder, floor = (
        tmp_path_factory.mktemp("gmm"),
        np.random.default_rng(1).normal(0, 10, len(speech)),
    )
    features = gmm_features(compute_statics([speech + floor], OPTIONS).logmel, OPTIONS)
    save_speech_gmm(train_speech_gmm(features, OPTIONS, 8), folder)
    return folder


def front_end(text, folder=None):
    system = resolve_system(text)
    model = load_speech_models(system.front_end, OPTIONS, folder)
    return FrontEnds(system, OPTIONS, model, None).spectral


def enhanced(method, power, pieces=1):
    return np.concatenate(
        [*(method.process(piece) for piece in np.array_split(power, pieces)), method.finish()]
    )


def test_subtraction_follows_equation_8(noisy):
    magnitude = np.sqrt(power := compute_power([noisy], OPTIONS)).astype(float)
    expected = np.logaddexp(magnitude - magnitude[:10].mean(axis=0), 0.1 * magnitude)
    np.testing.assert_allclose(
        np.sqrt(enhanced(front_end("spectral-subtraction:paper"), power)),
        expected,
        rtol=1e-3,
        atol=1e-2,
    )


@pytest.mark.parametrize(
    ("preset", "plain"), [("", ":paper"), (":paper", ":paper"), (":channel", "")]
)
def test_zero_iterations_is_spectral_subtraction(noisy, gmm_dir, preset, plain):
    power = compute_power([noisy], OPTIONS)
    expected = enhanced(front_end(f"spectral-subtraction{plain}"), power)
    np.testing.assert_allclose(
        enhanced(front_end(f"tgsc{preset}:iterations=0", gmm_dir), power), expected, rtol=1e-6
    )
    assert not np.allclose(
        enhanced(front_end(f"tgsc{preset}", gmm_dir), power), expected, rtol=0.01
    )


def test_the_gradient_matches_finite_differences(noisy, gmm_dir):
    gmm, random, transform = load_speech_gmm(gmm_dir), np.random.default_rng(0), analyser(OPTIONS)
    magnitude = np.sqrt(compute_power([noisy], OPTIONS))
    magnitude, noise = magnitude[10:60], np.tile(magnitude[:10].mean(axis=0), (50, 1))

    def loglike(parameters):
        kept = np.logaddexp(
            parameters[0] ** 2 * magnitude - parameters[1] ** 2 * noise,
            0.1 * magnitude.astype(float),
        )
        cepstra = np.log(kept**2 @ transform.filters) @ transform.dct.T
        padded = np.pad(cepstra, ((2, 2), (0, 0)), "edge")
        deltas = (padded[3:-1] - padded[1:-3] + 2 * (padded[4:] - padded[:-4])) / 10
        features = np.column_stack([cepstra[:, 1:], deltas])[:, None]
        return reference.logsumexp(
            np.log(gmm.weights) + reference.log_gaussian(features, gmm.means.T, gmm.variances.T),
            axis=1,
        ).sum()

    objective, parameters = (
        Objective(gmm, magnitude, noise, 0.1),
        random.uniform(0.8, 1.2, (2, 129)),
    )
    point = objective.at(dense(parameters))
    assert point.loglike == pytest.approx(loglike(parameters), rel=1e-5)
    gradient = objective.gradient(point)
    for index in random.choice(258, 30, replace=False):
        step = 1e-6 * np.eye(258)[index].reshape(2, 129)
        expected = (loglike(parameters + step) - loglike(parameters - step)) / 2e-6
        assert gradient.flat[index] == pytest.approx(expected, rel=0.01, abs=0.02)


@pytest.mark.parametrize("step", [0.02, 5])
def test_the_objective_never_falls(noisy, gmm_dir, step):
    magnitude = np.sqrt(compute_power([noisy], OPTIONS))
    objective = Objective(
        load_speech_gmm(gmm_dir), magnitude[:50], np.tile(magnitude[:10].mean(axis=0), (50, 1)), 0.1
    )
    start = objective.at(dense(np.ones((2, 129))))
    configs = [
        resolve_system(f"tgsc:step={step}:iterations={n}").front_end.config for n in range(8)
    ]
    loglikes = [ascend(objective, start, config).loglike for config in configs]
    assert loglikes == sorted(loglikes)
    assert step > 1 or loglikes[-1] > loglikes[0]


@pytest.mark.parametrize("text", ["kalman:paper", "kalman:noise_floor=0"])
def test_the_kalman_filter_agrees_with_its_reference(text):
    power, noise = dense(np.random.default_rng(0).exponential(1e5, (2, 60, 129)) + 1e3)
    method = front_end(text)
    method.given, config = noise, method.config
    expected = reference.kalman(
        power.astype(float),
        noise.astype(float),
        config.subtraction,
        config.noise_spread,
        config.floor,
    )
    np.testing.assert_allclose(enhanced(method, power, 3), expected, rtol=0.01, atol=20)


def test_the_noise_predictor_is_stable_and_continues_its_recursion():
    opening = dense(np.random.default_rng(0).exponential(1e4, (14, 129)))
    deviations = opening - opening.mean(axis=0)
    coefficients = fit_predictor(deviations)
    assert max(np.abs(np.roots([1, *-column])).max() for column in coefficients.T) < 1
    noise = front_end("kalman:paper").noise_power(np.concatenate([opening, opening]))
    expected = opening.mean(axis=0) + (coefficients * deviations[::-1]).sum(axis=0)
    np.testing.assert_allclose(noise[:14], opening, rtol=1e-5)
    np.testing.assert_allclose(noise[14], expected, rtol=1e-3)


def test_the_tracking_estimate_follows_a_step():
    level = np.repeat([1e4, 1e6], [300, 2700])[:, None]
    noise = front_end("kalman").noise_power(
        dense(level * np.random.default_rng(0).exponential(1, (3000, 129)))
    )
    assert 0.5e4 < np.median(noise[250]) < 2e4
    assert 0.5e6 < np.median(noise[-1]) < 2e6


@pytest.mark.parametrize("text", ["spectral-subtraction", "tgsc", "kalman", "kalman:paper"])
def test_pieces_and_digital_silence_do_not_upset_a_front_end(noisy, gmm_dir, text):
    power = compute_power([np.pad(noisy[:12000], 3000)], OPTIONS)
    whole = enhanced(front_end(text, gmm_dir), power)
    assert whole.shape == power.shape
    assert np.isfinite(whole).all()
    np.testing.assert_allclose(enhanced(front_end(text, gmm_dir), power, 31), whole, rtol=1e-5)


def test_a_held_tone_is_removed_in_any_pieces_and_other_sound_is_kept(speech):
    def removed(samples, margin, pieces):
        remover = ToneRemover(2048, margin)
        return np.concatenate(
            [
                *(remover.feed(piece) for piece in np.array_split(dense(samples), pieces)),
                remover.finish(),
            ]
        )

    tone = 3000 * np.sin(2 * np.pi * 440 * np.arange(len(speech)) / 8000)
    np.testing.assert_allclose(removed(speech + tone, 1e9, 1), speech + tone, atol=0.05)
    whole = removed(speech + tone, 1.3, 1)
    assert rms(whole - speech) < 0.4 * rms(tone)
    np.testing.assert_allclose(removed(speech + tone, 1.3, 57), whole, atol=0.05)


def test_the_music_filter_acts_only_while_music_plays(noisy):
    def filtered(samples, pieces=1):
        remover = MusicFilter(
            8000, resolve_system("music-filter").methods[0].config
        ).for_utterance()
        given = [remover.feed(piece) for piece in np.array_split(dense(samples), pieces)]
        late.append(len(samples) - sum(map(len, given)))
        return np.concatenate([*given, remover.finish()])

    late = []
    chord = sum(
        2000 * np.sin(2 * np.pi * hertz * np.arange(len(noisy)) / 8000) for hertz in (262, 523, 784)
    )
    np.testing.assert_allclose(filtered(noisy), noisy, atol=0.05)
    assert rms((filtered(noisy + chord) - noisy)[20000:]) < 0.4 * rms(chord)
    assert late[0] < 512 < late[1] <= 2048  # samples: only music makes it wait
    for a_while in (chord * (np.arange(len(chord)) < 12000), chord):
        np.testing.assert_allclose(
            filtered(noisy + a_while, 91), filtered(noisy + a_while), atol=0.05
        )


def test_enhanced_audio_is_closer_to_the_clean(speech, noisy):
    audio = Resynthesiser(OPTIONS)
    FeatureStream(OPTIONS, front_end("spectral-subtraction"), listener=audio).whole([noisy])
    assert rms(np.append(audio.take(), audio.take(last=True)) - speech) < 0.7 * rms(noisy - speech)
    audio = Resynthesiser(OPTIONS)
    audio.hear(noisy)
    audio.apply(np.full((100, 129), 0.25))
    np.testing.assert_allclose(audio.take()[200:7000], noisy[200:7000] / 2, atol=0.05)


def test_the_kalman_filter_passes_the_speech_when_loud_noise_stops_dead():
    power = np.full((3, 1), 1e13, np.float32)
    noise = np.array([[1e13], [1e-8], [1e-8]], np.float32)
    carried = np.array([[1e13], [1e13], [0], [0]], np.float32)
    constants = Constants(*np.float32([1, 1, 0.01, 0]))
    filter_frames(power, noise, carried, constants, speech := np.empty_like(power))
    np.testing.assert_allclose(speech[1:], 1e13, rtol=1e-5)
