"""Kaldi's own C++, through kaldi-hmm-gmm and kaldi-native-fbank, on our models and graphs."""

import time
from typing import Any

import kaldi_hmm_gmm as khg
import kaldi_native_fbank as knf
import kaldifst
import numpy as np

from noisecomp.arrays import Array
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.network import IMPOSSIBLE
from noisecomp.features.options import FeatureOptions
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.estimate import TrainOptions


def mfcc(waveforms: list[list[float]], options: FeatureOptions) -> None:
    """Frames are computed but not fetched, which would charge Kaldi for Python's time."""
    settings = knf.MfccOptions()
    settings.frame_opts.samp_freq, settings.frame_opts.dither = options.rate, options.dither
    settings.mel_opts.num_bins, settings.use_energy = options.num_mel_bins, options.use_energy
    for samples in waveforms:
        extractor = knf.OnlineMfcc(settings)
        extractor.accept_waveform(options.rate, samples)
        extractor.input_finished()


def gaussians(model: AcousticModel) -> Any:
    pdfs, ours = khg.AmDiagGmm(), model.gaussians
    for pdf, size in enumerate(ours.sizes):
        gmm, own = khg.DiagGmm(int(size), model.features.dim), ours.pdf == pdf
        gmm.set_weights(ours.weights[own])
        gmm.set_invvars_and_means(1 / ours.variances[own], ours.means[own])
        gmm.compute_gconsts()
        pdfs.add_pdf(gmm)
    return pdfs


def transducer(decoder: Decoder, lm_weight: float) -> Any:
    """The same nodes, arcs and weights. An arc into an emitting node reads its pdf plus one."""
    network, final, lines = decoder.network, decoder.graph.arrays.final, []
    for number in range(len(final)):
        cell = number + network.first_arc[number]
        node = network.nodes[cell]
        for arc in network.arcs[cell + 1 : cell + 1 + node["arcs"]]:
            label = max(network.nodes[arc["cell"]]["pdf"] + 1, 0)
            lines.append(f"{number} {arc['node']} {label} {arc['word']} {arc['cost']}")
        if node["stay"] < IMPOSSIBLE:
            lines.append(f"{number} {number} {node['pdf'] + 1} 0 {node['stay']}")
        if final[number] < IMPOSSIBLE:
            lines.append(f"{number} {lm_weight * final[number]}")
    return kaldifst.compile("\n".join(lines) + "\n")


def decode(decoder: Any, pdfs: Any, features: Array) -> tuple[list[int], list[int]]:
    """Each frame's state plus one, and the words."""
    decoder.decode(khg.DecodableAmDiagGmmUnmapped(pdfs, features))
    _, states, words, _ = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
    return states, words


def new_decoder(fst: Any, beam: float, max_active: int = 2**31 - 1) -> Any:
    return khg.FasterDecoder(fst, khg.FasterDecoderOptions(beam=beam, max_active=max_active))


def training_seconds(
    flat: AcousticModel,
    utterances: list[tuple[Array, Any, Array]],
    options: TrainOptions,
    beam: float,
) -> float:
    """Our schedule, from (features, transducer, first alignment) that are already in memory.

    The binding accumulates one frame a call, so the cost of as many empty calls is taken off.
    """
    started, pdfs, calls = time.process_time(), gaussians(flat), 0
    flags = (
        int(khg.GmmUpdateFlags.kGmmMeans)
        | int(khg.GmmUpdateFlags.kGmmVariances)
        | int(khg.GmmUpdateFlags.kGmmWeights)
    )
    for iteration in range(options.num_iters):
        stats = khg.AccumAmDiagGmm()
        stats.init(pdfs, flags)
        for features, fst, first in utterances:
            labels = (
                decode(new_decoder(fst, beam), pdfs, features)[0]
                if iteration
                else (first + 1).tolist()
            )
            for frame, label in zip(features, labels, strict=False):
                stats.accumulate_for_gmm(pdfs, frame, label - 1, 1.0)
            calls += len(labels)
        khg.mle_am_diag_gmm_update(
            khg.MleDiagGmmOptions(min_gaussian_occupancy=3), stats, flags, pdfs
        )
        wanted = round(1 + options.growth(iteration + 1) * (options.num_gauss - 1))
        for pdf in range(pdfs.num_pdfs):
            if iteration < options.num_iters - 1 and pdfs.num_gauss_in_pdf(pdf) < wanted:
                pdfs.split_pdf(pdf, wanted, 0.2)
    return time.process_time() - started - calls * _seconds_per_call()


def _seconds_per_call() -> float:
    """Of accumulating into one Gaussian in one dimension, which is all overhead."""
    gmm, pdfs, stats = khg.DiagGmm(1, 1), khg.AmDiagGmm(), khg.AccumAmDiagGmm()
    gmm.set_weights(np.ones(1, np.float32))
    gmm.set_invvars_and_means(np.ones((1, 1), np.float32), np.ones((1, 1), np.float32))
    gmm.compute_gconsts()
    pdfs.add_pdf(gmm)
    stats.init(pdfs, 7)
    frames, started = np.ones((200_000, 1), np.float32), time.process_time()
    for frame in frames:
        stats.accumulate_for_gmm(pdfs, frame, 0, 1.0)
    return (time.process_time() - started) / len(frames)
