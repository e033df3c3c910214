"""A small synthetic corpus, and a recogniser trained on it."""

import pytest
from helpers import run

from noisecomp.arrays import seeded
from noisecomp.errors import forget_notices
from noisecomp.recipe.prepare import Preparation, Synthesiser

WORDS = ("one", "two", "three", "six")


@pytest.fixture(autouse=True)
def _fresh_notices():
    forget_notices()


@pytest.fixture(scope="session")
def spoken():
    """For each of six voices, (word, samples at 8 kHz) for several takes of each word."""
    synthesiser, random = Synthesiser(8000), seeded("tests")
    return {
        voice: [
            (
                word,
                synthesiser.say(
                    word, voice, int(random.integers(140, 190)), int(random.integers(40, 60))
                ),
            )
            for word in WORDS * 9
        ]
        for voice in ("m1", "m2", "m3", "m4", "f1", "f2")
    }


@pytest.fixture(scope="session")
def corpus(spoken, tmp_path_factory):
    """train, test and noisy, with features, in a path that a careless script would trip on."""
    folder = tmp_path_factory.mktemp("corpus") / "it's $(a) JOB"
    preparation = Preparation(folder, folder)
    preparation.add_strings("train", {voice: takes[12:] for voice, takes in spoken.items()}, 8000)
    preparation.add_strings(
        "test", {voice: spoken[voice][:12] for voice in ("m1", "m2", "m3", "f1")}, 8000
    )
    run(
        "steps/add_noise.sh",
        "--noise",
        "white",
        "--snr",
        5,
        "--gain",
        "recording",
        folder / "test",
        folder / "noisy",
    )
    for name in ("train", "test", "noisy"):
        run("steps/make_mfcc.sh", folder / name)
    return folder


@pytest.fixture(scope="session")
def model_dir(corpus):
    run(
        "noisecomp",
        "train",
        "--no-tune",
        "--num-gauss",
        3,
        "--num-iters",
        12,
        corpus / "train",
        corpus / "model",
    )
    return corpus / "model"


def pytest_collection_modifyitems(items):
    """The longest file starts first, so that no worker is left alone with it at the end."""
    items.sort(key=lambda item: item.path.name != "test_triphones.py")
