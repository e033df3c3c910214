"""What `train` makes of a site's own speech: its band, and its many brief speakers."""

import numpy as np
import pytest
import soundfile
from helpers import refused, run, write_files
from scipy import signal

from noisecomp.arrays import rms, seeded
from noisecomp.audio.resample import resampled
from noisecomp.features.band import is_narrow
from noisecomp.features.options import read_feature_options
from noisecomp.io.datadir import DataDir
from noisecomp.simulate.voices import Synthesiser
from noisecomp.steps.hold_out import choose_held_out


@pytest.fixture(scope="module")
def sentences():
    texts = ("six ships sailed south", "she sells these seats", "cross the second street")
    return [Synthesiser(16000).say(text, "f2", 140, 50) for text in texts]


def hissing(speech, snr):
    return speech + seeded("hiss").normal(0, rms(speech) * 10 ** (-snr / 20), len(speech))


def by_radio(speech):
    band = signal.butter(8, (300, 3200), "bandpass", fs=16000, output="sos")
    return hissing(signal.sosfilt(band, hissing(speech, 10)), 25)


def by_telephone(speech):
    return resampled(resampled(speech, 16000, 8000), 8000, 16000)


def test_a_radio_or_a_telephone_is_told_from_noise_and_a_dull_microphone(sentences):
    assert is_narrow(map(by_radio, sentences))
    assert is_narrow(map(by_telephone, sentences))
    assert not is_narrow(sentences)
    assert not is_narrow(hissing(speech, 5) for speech in sentences)
    assert not is_narrow(signal.lfilter([1], [1, -0.9], speech) for speech in sentences)
    assert not is_narrow([np.zeros(3), np.zeros(16000)])


def test_the_chosen_features_end_with_the_band_and_replace_no_other_file(sentences, tmp_path):
    soundfile.write(tmp_path / "a.wav", by_radio(sentences[0]) / 65536, 16000)
    data = write_files(tmp_path / "data", wav_scp=f"a {tmp_path / 'a.wav'}\n")
    run("utils/choose_mfcc_config.sh", data, tmp_path / "mfcc.conf")
    options = read_feature_options(tmp_path / "mfcc.conf")
    assert (options.rate, options.top_frequency) == (16000, 3700)
    write_files(tmp_path, **{"mine.conf": "--num-ceps=5\n"})
    assert "overwritten" in refused("utils/choose_mfcc_config.sh", data, tmp_path / "mine.conf")


def test_both_sides_of_a_conversation_are_held_out_together(tmp_path):
    keys = [f"call{number:03}-{side}" for number in range(120) for side in "AB"]
    tables = {"wav_scp": "absent.wav", "text": "say that again"}
    lines = {name: "".join(f"{key} {value}\n" for key in keys) for name, value in tables.items()}
    held_out = choose_held_out(DataDir(write_files(tmp_path, **lines)))
    training, tuning = ({key[:-2] for key in part} for part in held_out)
    assert len(tuning) == 24
    assert not training & tuning
