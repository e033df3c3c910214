"""Lines of wav.scp that end in a pipe: the usual converters run, and nothing else does."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from helpers import refused, run, write_files

from noisecomp import NoisecompError
from noisecomp.io.datadir import DataDir

TONE = np.round(8000 * np.sin(np.arange(8000) / 5)).astype(np.int16)
# sph2pipe has no package. This one shows the arguments that it got, and writes the audio.
SPH2PIPE = '#!/bin/sh\necho "$@" >arguments\ncat a.wav\n'


@pytest.fixture(autouse=True)
def _in_a_folder_of_audio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.wav", "a.flac", "a.mp3", "a b.wav"):
        soundfile.write(name, TONE, 8000)
    soundfile.write("a.sph", TONE, 8000, format="NIST")
    subprocess.run(["gzip", "-k", "a.wav"], check=True)


def audio_of(line, tmp_path):
    return DataDir(write_files(tmp_path / "data", wav_scp=f"a {line}\n")).audio("a", 8000)


@pytest.mark.parametrize(
    "line",
    [
        "cat a.wav |",
        "cat 'a b.wav'|",
        "gunzip -c a.wav.gz |",
        "flac -c -d -s a.flac |",  # librispeech
        "/usr/local/kaldi/tools/flac -cds a.flac |",
        "sox a.mp3 -t wav -r 8k -b 16 -e signed - |",  # commonvoice
        "sox -t sph a.sph -r 8000 -t wav - remix 1 |",
        "flac -c -d -s a.flac | sox -t wav - -t wav - speed 1.0 |",  # perturb_data_dir_speed.sh
        "cat a.wav | sox --vol 1.0 -t wav - -t wav - |",  # perturb_data_dir_volume.sh
        "ffmpeg -threads 1 -i a.flac -ar 8000 -f wav -threads 1 pipe:1 |",  # Lhotse
        "ffmpeg -i a.flac -f wav -ar 8000 -ab 16 -ac 1 - 2>/dev/null |",
    ],
)
def test_the_usual_converters_run_with_no_flag(line, tmp_path):
    for program in (os.path.basename(part.split()[0]) for part in line.split("|")[:-1]):
        if not shutil.which(program):
            pytest.skip(f"{program} is not on PATH")
    samples = audio_of(line, tmp_path)
    if "mp3" in line:  # which is lossy, and padded
        assert np.abs(samples).max() == pytest.approx(8000, rel=0.2)
    else:
        np.testing.assert_allclose(samples, TONE, atol=2)


@pytest.mark.parametrize("options", ["-f wav", "-f wav -p -c 1"])  # wsj and swbd
def test_the_program_is_the_one_on_path_and_not_the_one_in_the_data(options, tmp_path, monkeypatch):
    for folder, script in (("bin", SPH2PIPE), ("tools", "#!/bin/sh\ntouch ran\n")):
        (write_files(tmp_path / folder, sph2pipe=script) / "sph2pipe").chmod(0o755)
    monkeypatch.setenv("PATH", f"tools:{tmp_path / 'bin'}:{os.environ['PATH']}")
    samples = audio_of(f"tools/sph2pipe {options} a.sph |", tmp_path)
    np.testing.assert_array_equal(samples, TONE)
    assert (tmp_path / "arguments").read_text() == f"{options} {tmp_path / 'a.sph'}\n"
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "line",
    [
        "touch ran |",
        "touch ran; cat a.wav |",
        "cat a.wav && touch ran |",
        "cat $(touch ran) |",
        'cat "`touch ran`" |',
        "cat a.wav >ran |",
        "cat a.wav | tee ran |",
        "env touch ran |",
        "flac -d a.flac -o ran |",
        "flac -d -f a.flac |",
        "gunzip a.wav.gz |",
        "sph2pipe -f wav a.sph ran |",
        "sox a.wav -t wav ran |",
        "sox '|touch ran' -t wav - |",
        "sox a.wav -t wav - noiseprof ran |",
        "ffmpeg -i a.wav -f wav ran -f wav - |",
        "ffmpeg -i a.wav -af ametadata=print:file=ran -f wav - |",
        "ffmpeg -report -i a.wav -f wav - |",
        "ffmpeg -i file://a.wav -f wav - |",
    ],
)
def test_any_other_line_is_shown_and_not_run(line, tmp_path):
    before = set(os.listdir())
    with pytest.raises(NoisecompError) as error:
        audio_of(line, tmp_path)
    for part in (line, "--allow-commands", "NOISECOMP_ALLOW_COMMANDS=1"):
        assert part in str(error.value)
    assert set(os.listdir()) == before | {"data"}


def test_a_trusted_line_runs_in_a_shell_and_no_pipes_wins(tmp_path):
    data = write_files(tmp_path / "data", wav_scp="a touch ran; cat a.wav |\n")
    assert "--allow-commands" in refused("steps/make_mfcc.sh", data)
    both = "--allow-commands=true", "--no-pipes=true"
    assert "--no-pipes" in refused("steps/make_mfcc.sh", *both, data)
    assert not (tmp_path / "ran").exists()
    run("steps/make_mfcc.sh", "--allow-commands", "true", "--nj=2", data)
    (tmp_path / "ran").unlink()
    run("steps/make_mfcc.sh", data, env={"NOISECOMP_ALLOW_COMMANDS": "1"})
    assert (tmp_path / "ran").exists()
