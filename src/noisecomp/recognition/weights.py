"""Search weights: the toolkit's, those that were tuned for a model, and the user's."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisecomp.decoder.search_graph import OPEN_BEAM, SearchOptions
from noisecomp.errors import NoisecompError, notice
from noisecomp.io.config import convert, fill, mapping, read_yaml
from noisecomp.io.header import read_header, write_header
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.model_dir import WEIGHTS_FILE
from noisecomp.resources import CONF

ANY_SYSTEM = "default"
_KALDI_BEAMS = 50  # are all below this
_KALDI_LATTICE_BEAMS, _KALDI_SCALE = 16, 12
_WIDEST_LATTICE = 250
Weights = Mapping[str, Any]


def stored_weights(model_dir: Path) -> dict[str, Weights]:
    """By system."""
    path = model_dir / WEIGHTS_FILE
    table = read_header(path).get("systems") if path.exists() else None
    return convert(table, dict[str, dict[str, float]], str(path))


def store_weights(model_dir: Path, systems: Mapping[str, Weights]) -> None:
    write_header(model_dir / WEIGHTS_FILE, systems=stored_weights(model_dir) | dict(systems))


def search_options(
    acoustics: Acoustics, given: Weights, rich: bool = False, tuned: bool = True
) -> SearchOptions:
    """Later sources win: conf/decode.yaml, the weights `tuned` for the model, then those `given`.

    `rich` asks for lattices that hold other sentences even where the best is clear.
    """
    path, hmm, system = CONF / "decode.yaml", acoustics.hmm, acoustics.system
    kind = "words" if hmm.topology.whole_word else "phones"
    values: dict[str, Any] = {}
    for table in (
        read_yaml(path)[acoustics.defaults + ("triphones" if hmm.tree.has_context else kind)],
        stored_weights(acoustics.weights_dir) if tuned else {},
    ):
        for name in (ANY_SYSTEM, system.name, system.with_presets):
            values |= mapping(table.get(name), f"{path}: {name}")
    if rich and hmm.topology.whole_word:  # among a few words, the next best is often far behind
        values["lattice_beam"] = _WIDEST_LATTICE
    values |= {name: value for name, value in given.items() if value is not None}
    scale = values.pop("acwt", None)
    options = fill(SearchOptions, values, "search options")
    if given.get("lattice_beam") is not None and 0 < options.lattice_beam < _KALDI_LATTICE_BEAMS:
        notice(f"a lattice beam of {options.lattice_beam:g} is taken to be on Kaldi's scale")
        options = dataclasses.replace(options, lattice_beam=options.lattice_beam * _KALDI_SCALE)
    if given.get("beam") is None:
        return options
    if scale is None:
        if options.beam < _KALDI_BEAMS:
            notice(
                f"a beam of {options.beam:g} is very narrow: ours is in log-likelihood, where 200 "
                "is usual. For a value on Kaldi's scale, give steps/decode.sh --acwt 0.0833 too"
            )
        return options
    if not 1e-4 <= (scale := convert(scale, float, "--acwt")) <= 1:
        raise NoisecompError(f"--acwt must be from 0.0001 to 1, not {scale:g}")
    # Kaldi adds the word penalty after the search; here it is paid out of the beam.
    beam = options.beam / scale + max(options.word_penalty, 0)
    return dataclasses.replace(options, beam=min(beam, OPEN_BEAM))
