import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import twins
from helpers import toy_lang, toy_model

from noisecomp import NoisecompError, Recognizer
from noisecomp.arrays import dense, zeros
from noisecomp.methods import parse_system
from noisecomp.model.estimate import TrainOptions, flat_model, reestimate, split_mixtures
from noisecomp.model.mllr import Mllr
from noisecomp.model.stats import Accumulator
from noisecomp.model.store import load_model

LANG = toy_lang()
RELEASED = Path(__file__).parent / "data" / "format1"


def test_likelihoods_match_the_definition():
    model = toy_model(LANG, mixtures=3)
    weights, means, variances, _ = twins.flat(model)
    frames = np.random.default_rng(0).normal(means[5], 2, (300, 26))
    expected = [
        twins.by_state(model, np.log(weights) + twins.log_gaussian(x, means, variances))
        for x in frames
    ]
    np.testing.assert_allclose(model.mixtures.loglikes(frames), expected, rtol=1e-4)


def test_splitting_and_em_recover_a_known_mixture_and_floor_its_variance():
    random, model = np.random.default_rng(0), flat_model(toy_model(LANG).features, LANG.topology)
    frames = dense(random.normal(0, 1, (4000, 26)) + np.where(np.arange(4000) % 4, 3, -3)[:, None])
    frames[:, 25] = np.repeat([0, 10], 2000)  # constant within a state
    alignment, loglikes = np.repeat([1, 2], 2000).astype(np.int32), []
    for _ in range(8):
        accumulator = Accumulator(model)
        accumulator.add(stats := accumulator.empty(), frames, frames, alignment)
        model = split_mixtures(reestimate(model, stats, 0.01), TrainOptions(num_gauss=2), 1)
        loglikes.append(stats.loglike[0])
    assert np.all(np.diff(loglikes[1:]) > -1)
    np.testing.assert_allclose(model.weights[:, 1], [0.75, 0.25], atol=1e-3)
    np.testing.assert_allclose(model.means[:25, :, 1].mean(axis=0), [3, -3], atol=0.05)
    np.testing.assert_allclose(model.logmel_variances[:25, :, 1].mean(), 1, atol=0.05)
    np.testing.assert_allclose(model.variances[25, :, 1], 0.25, rtol=1e-3)
    assert np.isfinite(model.mixtures.loglikes(frames)).all()  # also in states that saw no frame


def exact_stats(model, means, count, scale=1):
    variances = twins.flat(model)[2]
    return count * np.column_stack([np.ones(len(means)), means, means**2 + scale * variances])


def test_mllr_recovers_a_known_transform():
    model, random = toy_model(toy_lang("abcdefgh", states=5), mixtures=4), np.random.default_rng(0)
    target = twins.flat(model)[1] @ (np.eye(26) + random.normal(0, 0.05, (26, 26))) + random.normal(
        0, 2, 26
    )
    for text, scale in (("mllr:paper", 1), ("mllr:classes=4", 2)):
        mllr = Mllr(model, parse_system(text).mllr.config)
        adapted = mllr.adapt(mllr.estimate(exact_stats(model, target, 1e4, scale)))
        np.testing.assert_allclose(twins.flat(adapted)[1], target, atol=0.05)
        np.testing.assert_allclose(adapted.variances, scale * model.variances, rtol=0.02)


def test_mllr_classes_differ_with_data_and_back_off_without():
    model = toy_model(toy_lang("abcdefgh", states=5), mixtures=4)
    means, silent = twins.flat(model)[1], np.tile(model.topology.is_silence, 4)
    target = means + np.where(silent, 5, -1)[:, None]
    mllr = Mllr(model, parse_system("mllr:classes=2:min_frames=100").mllr.config)
    np.testing.assert_allclose(
        twins.flat(mllr.adapt(mllr.estimate(exact_stats(model, target, 1e5))))[1], target, atol=0.05
    )
    np.testing.assert_allclose(
        mllr.adapt(mllr.estimate(exact_stats(model, target, 0.1))).means, model.means, atol=1e-5
    )


def test_a_model_of_format_1_still_opens_and_recognises():
    for method in ("none", None):
        assert (
            Recognizer(RELEASED / "plain", method).recognize_file(RELEASED / "two six one.wav").text
            == "two six one"
        )
    assert (
        Recognizer(RELEASED / "tgsc").recognize_file(RELEASED / "two six one.wav").text
        == "two six one"
    )


@pytest.mark.parametrize("name", ["model.npz", "model.json", "graph/graph.npz", "graph/graph.json"])
def test_a_truncated_file_is_named(name, tmp_path):
    folder = shutil.copytree(RELEASED / "plain", tmp_path / "model")
    (folder / name).write_bytes((folder / name).read_bytes()[:-40])
    with pytest.raises(NoisecompError, match=f"{name} is truncated"):
        Recognizer(folder)


def test_pickles_bad_indices_newer_formats_and_kaldi_models_are_refused(tmp_path):
    folder = shutil.copytree(RELEASED / "plain", tmp_path / "model")
    graph = dict(np.load(folder / "graph/graph.npz"))
    np.savez(folder / "graph/graph.npz", **graph | {"target": graph["target"] + 10**6})
    with pytest.raises(NoisecompError, match="damaged"):
        Recognizer(folder)
    arrays = dict(np.load(folder / "model.npz"))
    for change in ({"means": np.array([{}], object)}, {"means": zeros(3, 3)}):
        np.savez(folder / "model.npz", **arrays | change)
        with pytest.raises(NoisecompError, match="damaged"):
            load_model(folder)
    (folder / "model.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(NoisecompError, match="upgrade"):
        load_model(folder)
    (tmp_path / "final.mdl").touch()
    with pytest.raises(NoisecompError, match=r"does not read final\.mdl or lattices"):
        load_model(tmp_path)
