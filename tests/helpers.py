"""Running the product as a user would, and small models with known answers."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from noisecomp.arrays import dense, seeded, zeros
from noisecomp.decoder.decoder import OPEN_BEAM, Decoder, SearchOptions
from noisecomp.features.frames import FeatureSpec, Frames
from noisecomp.features.mel import analyser
from noisecomp.features.options import FeatureOptions
from noisecomp.graph.compose import compose_graph, word_loop
from noisecomp.graph.lang import LangOptions, make_lang, whole_word_lexicon
from noisecomp.methods import parse_system
from noisecomp.model.acoustic import AcousticModel

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = os.environ | {"NOISECOMP_PYTHON": sys.executable}
OPTIONS = FeatureOptions(sample_frequency=8000, num_mel_bins=26, use_energy=False, dither=0)


def command(program, *arguments):
    if program == "noisecomp":
        return [sys.executable, "-m", "noisecomp", *map(str, arguments)]
    return [str(ROOT / program), *map(str, arguments)]


def run(program, *arguments, ok=True, env=None, **options):
    options.setdefault("text", True)
    result = subprocess.run(
        command(program, *arguments),
        capture_output=True,
        env=ENVIRONMENT | (env or {}),
        timeout=600,
        **options,
    )
    assert (result.returncode == 0) == ok, (result.stdout, result.stderr)
    assert "Traceback" not in str(result.stderr), result.stderr
    return result


def refused(program, *arguments, **options):
    """The error message of a command that must fail cleanly."""
    return run(program, *arguments, ok=False, **options).stderr


def write_files(folder, **files):
    """wav_scp="..." writes wav.scp."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name.replace("_scp", ".scp").replace("_txt", ".txt")).write_text(text)
    return folder


def toy_lang(words="ab", states=3, **options):
    return make_lang(whole_word_lexicon(set(words)), LangOptions(1, states, **options))


def toy_model(lang, seed=0, mixtures=2, order=1):
    """Smooth random spectra: about 12 for speech and 4 for silence, in log-mel."""
    random, transform = np.random.default_rng(seed), analyser(OPTIONS)
    states = lang.topology.num_states
    level = np.where(lang.topology.is_silence, 4.0, 12.0)
    logmel = (
        level
        + random.normal(0, 3, (26, 1, states)) * (level > 5)
        + random.normal(0, 0.4, (26, mixtures, states))
    )
    statics = np.einsum("kb,bms->kms", transform.dct, logmel)
    scale = np.tile((transform.dct**2).sum(axis=1), order + 1)[:, None, None]
    return AcousticModel(
        FeatureSpec(OPTIONS, order),
        lang.topology,
        self_loops=dense(random.uniform(0.6, 0.85, states)),
        weights=dense(random.dirichlet([5] * mixtures, states).T),
        means=dense(
            np.concatenate([statics, random.normal(0, 0.3, (13 * order, mixtures, states))])
        ),
        variances=dense(scale * random.uniform(0.15, 0.4, (len(scale), mixtures, states))),
        logmel_means=dense(np.einsum("bk,kms->bms", transform.inverse_dct, statics)),
        logmel_variances=dense(random.uniform(0.15, 0.4, logmel.shape)),
        occupancy=dense(np.full(states, 100)),
    )


def toy_decoder(lang, model, **options):
    options = {"beam": OPEN_BEAM} | options
    return Decoder(compose_graph(lang, word_loop(lang)), model, SearchOptions(**options))


def draw_frames(model, noise, seed=0):
    """Frames from the model's own log-add form in the noise track (T, 26), and their states."""
    random, transform, first = (
        np.random.default_rng(seed),
        model.analyser,
        model.topology.first_state,
    )
    states = []
    while len(states) < len(noise):
        unit = random.integers(1, len(first) - 1)
        states += [0] * 12 + [
            state for state in range(first[unit], first[unit + 1]) for _ in range(4)
        ]
    states = np.array(states[: len(noise)])
    mixtures = np.array(
        [
            random.choice(len(model.weights), p=model.weights[:, s] / model.weights[:, s].sum())
            for s in states
        ]
    )
    logmel = np.logaddexp(model.logmel_means[:, mixtures, states].T, noise) + random.normal(
        0, 0.5, noise.shape
    )
    deltas = random.normal(
        model.means[13:, mixtures, states].T, np.sqrt(model.variances[13:, mixtures, states].T)
    )
    return Frames(
        dense(np.column_stack([logmel @ transform.dct.T, deltas])),
        dense(logmel),
        zeros(len(noise), 0),
    ), states


def noise_sample(model, level, frames=200):
    logmel = dense(level + np.random.default_rng(1).normal(0, 0.5, (frames, 26)))
    deltas = np.random.default_rng(2).normal(0, 0.5, (frames, len(model.means) - 13))
    return Frames(
        dense(np.column_stack([logmel @ model.analyser.dct.T, deltas])), logmel, zeros(frames, 0)
    )


def compensation(text, model):
    method = parse_system(text).compensation
    return method.implementation(model, method.config, seeded(0))
