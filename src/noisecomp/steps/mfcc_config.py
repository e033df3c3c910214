"""Choosing the features for some training speech."""

from pathlib import Path

import numpy as np

from noisecomp.arrays import seeded
from noisecomp.errors import NoisecompError, collected_flaws
from noisecomp.features import band
from noisecomp.features.options import FeatureOptions
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_lines
from noisecomp.io.outputs import FileKind, check_file
from noisecomp.steps.features import default_options

_HEADING = "# Chosen by utils/choose_mfcc_config.sh."
_CONFIG = FileKind("chosen mfcc.conf", lambda path: path.read_bytes().startswith(_HEADING.encode()))
_PROBED_UTTERANCES = 100
_PROBED_SECONDS = 15


def in_its_band(data: DataDir, options: FeatureOptions) -> FeatureOptions:
    """The options, less the bands in which `data` has no speech."""
    if options.rate < band.RATE:
        return options
    chosen = seeded("band").permutation(len(data.keys))[:_PROBED_UTTERANCES]
    with collected_flaws():  # making the features will report them
        openings = [
            data.opening(data.keys[index], band.RATE, _PROBED_SECONDS) for index in np.sort(chosen)
        ]
    if not band.is_narrow(openings):
        return options
    options = band.narrowed(options)
    print(f"the speech has a narrow band, so the features end at {options.top_frequency:g} Hz")
    return options


def choose_mfcc_config(data: Path, config: Path) -> None:
    check_file(config, _CONFIG)
    source = DataDir(data)
    if not source.has_audio:
        raise NoisecompError(f"{data} has no wav.scp to choose features from; add it")
    write_lines(config, [_HEADING, *in_its_band(source, default_options(source)).lines()])
