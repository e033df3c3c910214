import dataclasses

import kaldi_native_fbank as knf
import numba
import numpy as np
import pytest
from helpers import OPTIONS

from noisecomp import NoisecompError
from noisecomp.arrays import dense, zeros
from noisecomp.features.cmvn import apply_cmvn, cmvn_stats
from noisecomp.features.deltas import add_deltas
from noisecomp.features.frames import FeatureSpec, FrameStream
from noisecomp.features.options import FeatureOptions, read_feature_options
from noisecomp.features.stream import FeatureStream, compute_statics, join_statics
from noisecomp.kernels import lanes
from noisecomp.kernels.vecmath import exp_lanes, fast_exp, fast_log, log_lanes

VARIATIONS = [
    {},
    *({"window_type": name} for name in ("hamming", "hanning", "rectangular", "sine", "blackman")),
    {"cepstral_lifter": 0},
    {"use_energy": False, "num_mel_bins": 26},
    {"raw_energy": False},
    {"energy_floor": 1e9},
    {"htk_compat": True},
    {"htk_compat": True, "use_energy": False},
    {"snip_edges": False},
    {"remove_dc_offset": False, "preemphasis_coefficient": 0},
    {"round_to_power_of_two": False},
    {"low_freq": 100, "high_freq": -400, "frame_length": 20, "frame_shift": 8},
    {"kind": "fbank", "use_energy": False},
    {"kind": "fbank", "htk_compat": True},
    {"kind": "fbank", "use_power": False},
]


def signal(length):
    time = np.arange(length)
    return dense(
        np.random.default_rng(0).normal(30, 300, length)
        + 3000 * np.sin(time / 7) * np.sin(time / 900)
    )


def from_peer(samples, options):
    peer = knf.MfccOptions() if options.kind == "mfcc" else knf.FbankOptions()
    names = {
        "sample_frequency": "samp_freq",
        "frame_length": "frame_length_ms",
        "frame_shift": "frame_shift_ms",
    }
    names |= {"preemphasis_coefficient": "preemph_coeff", "num_mel_bins": "num_bins"}
    for name, value in dataclasses.asdict(options).items():
        for group in (peer, peer.frame_opts, peer.mel_opts):
            if hasattr(group, names.get(name, name)):
                setattr(group, names.get(name, name), value)
    extractor = (knf.OnlineMfcc if options.kind == "mfcc" else knf.OnlineFbank)(peer)
    extractor.accept_waveform(options.rate, samples.tolist())
    extractor.input_finished()
    return np.array([extractor.get_frame(t) for t in range(extractor.num_frames_ready)])


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("variation", VARIATIONS, ids=str)
def test_features_match_kaldi_native_fbank(rate, variation):
    options, samples = (
        FeatureOptions(sample_frequency=rate, dither=0, **variation),
        signal(rate + 37),
    )
    np.testing.assert_allclose(
        compute_statics([samples], options).values, from_peer(samples, options), atol=1e-3, rtol=0
    )


@pytest.mark.parametrize("snip_edges", [True, False])
@pytest.mark.parametrize("length", [0, 30, 199, 200, 5000])
def test_chunks_give_the_same_features(snip_edges, length):
    options, samples = dataclasses.replace(OPTIONS, snip_edges=snip_edges, dither=1), signal(length)
    stream = FeatureStream(options, block_frames=10)
    cuts = np.sort(np.random.default_rng(0).integers(0, length + 1, 40))
    blocks = [block for piece in np.split(samples, cuts) for block in stream.feed(piece)]
    values = join_statics([*blocks, *stream.finish()], options).values
    assert len(values) == (max((length - 200) // 80 + 1, 0) if snip_edges else (length + 40) // 80)
    np.testing.assert_allclose(values, compute_statics([samples], options).values, atol=1e-3)


def test_deltas_are_the_derivatives_of_a_parabola():
    time = np.arange(20.0)
    features = add_deltas(3 * time[:, None] ** 2, 2)
    np.testing.assert_allclose(
        features[4:-4, 1:], np.column_stack([6 * time[4:-4], np.full(12, 6)]), atol=1e-3
    )
    assert features[0, 1] == pytest.approx((3 + 2 * 12) / 10)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_streamed_deltas_equal_whole_ones(order):
    spec, statics = FeatureSpec(OPTIONS, order), compute_statics([signal(3000)], OPTIONS)
    stream = FrameStream(FeatureStream(OPTIONS, block_frames=0), spec, zeros(13), whole=False)
    chunks = np.split(signal(3000), [200, 280, 280, 840, 920, 2520])
    pieces = [frames for chunk in chunks for frames in stream.feed(chunk)]
    assert len(pieces) == 6
    np.testing.assert_allclose(
        np.concatenate([p.features for p in (*pieces, stream.finish())]),
        spec.observe(statics).features,
        atol=1e-4,
    )


def test_cmvn_normalises():
    values = dense(np.random.default_rng(0).normal(5, 3, (200, 4)))
    stats = cmvn_stats([values[:50], values[50:]], 4)
    assert stats[:, -1].tolist() == [200, 0]
    np.testing.assert_allclose(
        apply_cmvn(values, stats, True), (values - values.mean(0)) / values.std(0), atol=1e-4
    )


def test_a_kaldi_mfcc_conf_is_read_and_written(tmp_path):
    path = tmp_path / "mfcc.conf"
    path.write_text(
        "--use-energy=false   # only non-default "
        "option.\n--sample-frequency=8000\n--allow-downsample\n"
    )
    options = read_feature_options(path)
    assert options == FeatureOptions(use_energy=False, sample_frequency=8000)
    path.write_text("\n".join(options.lines()))
    assert read_feature_options(path) == options
    path.write_text("--num-mel-bin=30\n")
    with pytest.raises(NoisecompError, match="did you mean 'num_mel_bins'"):
        read_feature_options(path)


def test_fast_arithmetic_matches_numpy():
    random = np.random.default_rng(0)
    for x in dense(random.uniform(-59, 79, 500)):
        assert fast_exp(x) == pytest.approx(np.exp(float(x)), rel=1e-5)
        assert fast_log(np.exp(x)) == pytest.approx(x, rel=1e-6, abs=1e-6)


def test_lanes_match_numpy():
    @numba.njit
    def work(row, out):
        values = lanes.load(row)
        lanes.store(out[0], exp_lanes(values))
        lanes.store(out[1], log_lanes(values * values))
        lanes.store(out[2], lanes.sqrt(lanes.larger(2 - values, 1)) / values)
        first = lanes.leading(values, 5, -99)
        return lanes.largest(first), lanes.added_up(first)

    for row in dense(np.random.default_rng(0).uniform(-59, 79, (20, lanes.LANES))):
        out, exact = lanes.lane_array(3), row.astype(float)
        assert work(row, out) == pytest.approx((row[:5].max(), row[:5].sum() - 11 * 99), abs=1e-3)
        expected = np.exp(exact), np.log(exact**2), np.sqrt(np.maximum(2 - exact, 1)) / exact
        np.testing.assert_allclose(out, expected, rtol=1e-5, atol=1e-6)
