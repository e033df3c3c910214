"""Digit strings from FSDD, and the recorded noises."""

from noisecomp.recipe.prepare import DIGITS, Preparation, prepare, read_audio

RATE = 8000
TAKES = {"test": range(10), "dev": range(10, 15), "train": range(15, 50)}


def build(out: Preparation) -> None:
    for name, takes in TAKES.items():
        recordings: dict[str, list] = {}
        for path in out.find("fsdd/recordings/[0-9]_*_*[0-9].wav"):
            digit, speaker, take = path.stem.split("_")
            if int(take) in takes:
                recordings.setdefault(speaker, []).append(
                    (DIGITS[int(digit)], read_audio(str(path), RATE))
                )
        out.add_strings(name, recordings, RATE)

    # A NOIZEUS noisy sentence minus its clean one is the Aurora noise itself.
    for noise in ("airport", "babble", "restaurant", "street"):
        pieces = []
        for noisy in out.find(f"noizeus/noisy/{noise}_0dB/*.wav"):
            clean = out.corpora / "noizeus" / "clean" / f"{noisy.stem.split('_')[0]}.wav"
            pieces.append(read_audio(str(noisy), RATE) - read_audio(str(clean), RATE))
        out.add_noise(noise, pieces, RATE)
    for noise, path in (("machinegun", "noisex/machinegun.wav"), ("piano", "music/piano.ogg")):
        out.add_noise(noise, [read_audio(str(out.corpora / path), RATE)], RATE)


if __name__ == "__main__":
    prepare(build, "fsdd", "noizeus", "noisex", "music")
