"""noise-mixture as a front end, borrowed as another recipe would borrow it."""

import numpy as np
import pytest
import soundfile
from helpers import ROOT, refused, run, write_files
from scipy.signal import resample_poly

from noisecomp.arrays import rms
from noisecomp.io.archive import Table
from noisecomp.io.datadir import DataDir

STEP = "steps/compensate_feats.sh", "--method", "noise-mixture"


@pytest.fixture(scope="module")
def gmm(corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmm")
    run(
        "steps/train_speech_gmm.sh", "--num-gauss", 1, "--num-classes", 32, corpus / "train", folder
    )
    return folder


def joined(folder, table="feats.scp"):
    rows = Table(folder / table)
    return np.concatenate([rows[key] for key in rows.locations])


def test_features_and_audio_come_closer_to_the_clean(corpus, model_dir, gmm, tmp_path):
    data, options = tmp_path / "data", ("--write-audio", "true", "--write-uncertainty", "true")
    run(*STEP, "--model", gmm, *options, "--nj", 2, corpus / "noisy", data)
    clean, noisy, ours = (joined(folder) for folder in (corpus / "test", corpus / "noisy", data))
    errors, variances = (ours - clean) ** 2, joined(data, "uncertainty.scp")
    assert errors[:, 0].mean() < 0.2 * np.mean((noisy - clean)[:, 0] ** 2)
    assert variances.shape == errors.shape
    assert 0.2 < errors.mean() / variances.mean() < 5
    unsure = variances.sum(axis=1) > np.median(variances.sum(axis=1))
    assert errors[unsure].mean() > errors[~unsure].mean()
    clean, noisy, ours = (
        np.concatenate([DataDir(folder).audio(key, 8000) for key in DataDir(folder).keys])
        for folder in (corpus / "test", corpus / "noisy", data)
    )
    assert rms(ours - clean) < 0.7 * rms(noisy - clean)
    line = run("steps/decode.sh", model_dir / "graph", data, tmp_path / "decode").stdout
    assert float(line.split()[1]) < 15


def test_it_writes_the_borrowers_filter_banks_from_a_model_of_an_old_release(corpus, tmp_path):
    config = write_files(tmp_path, fbank="--sample-frequency=8000\n--num-mel-bins=31\n") / "fbank"
    model, made = ROOT / "tests/data/format1/plain", {}
    run(*STEP, "--model", model, "--fbank-config", config, corpus / "noisy", tmp_path / "ours")
    for name in ("test", "noisy"):
        folder = write_files(tmp_path / name, wav_scp=(corpus / name / "wav.scp").read_text())
        run("steps/make_fbank.sh", "--fbank-config", config, folder)
        made[name] = joined(folder)
    ours = joined(tmp_path / "ours")
    assert ours.shape == made["test"].shape == (len(ours), 31)
    assert rms((ours - made["test"]).ravel()) < 0.6 * rms((made["noisy"] - made["test"]).ravel())


def test_audio_keeps_its_rate_length_and_timing_through_segments(corpus, gmm, tmp_path):
    source = DataDir(corpus / "test")
    speech = np.concatenate([source.audio(key, 8000) for key in source.speakers["m1"]])
    wide = resample_poly(speech, 441, 160)[: 5 * 22050] / 32768
    soundfile.write(tmp_path / "long.wav", wide, 22050, "FLOAT")
    segments = "a long 0 4.5\nb long 4.5 4.51\n"
    data = write_files(tmp_path / "data", wav_scp=f"long {tmp_path}/long.wav\n", segments=segments)
    run(*STEP, "--model", gmm, "--write-audio", "true", data, tmp_path / "out")
    (a, rate), (b, _) = map(soundfile.read, DataDir(tmp_path / "out").recordings.values())
    assert (rate, len(a), len(b)) == (22050, 99225, round(4.51 * 22050) - 99225)
    assert rms(a - wide[: len(a)]) < 0.2 * rms(wide)


def test_what_is_missing_or_cannot_be_done_is_explained(corpus, gmm, tmp_path):
    folders = corpus / "noisy", tmp_path / "out"
    assert "train_speech_gmm.sh" in refused(*STEP, *folders)
    narrow = write_files(tmp_path, conf="--sample-frequency=6000\n") / "conf"
    assert "up to 4000 Hz" in refused(*STEP, "--model", gmm, "--mfcc-config", narrow, *folders)
    both = "--mfcc-config", narrow, "--fbank-config", narrow
    assert "not both" in refused(*STEP, "--model", gmm, *both, *folders)
    other = "--method", "kalman", "--write-uncertainty", "true"
    assert "no uncertainty" in refused(STEP[0], *other, *folders)
