"""Search weights: the toolkit's, those that were tuned for a model, and the user's."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from noisecomp.decoder.search_graph import OPEN_BEAM, SearchOptions
from noisecomp.errors import NoisecompError, notice
from noisecomp.io.config import convert, fill, read_yaml
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.tuned_weights import ANY_SYSTEM
from noisecomp.resources import CONF
from noisecomp.systems.system import System

_KALDI_BEAMS = 30  # are no wider than this
_KALDI_LATTICE_BEAMS = 16
_RICH_LATTICE_BEAM = 250  # among a few words, the next best is often far behind
_MOST_LATTICE_NATS = 11  # for phones; after tuning to a low weight, lattices would be enormous
_LEAST_WEIGHT = 3
_WHOLE_WORD_WEIGHT = 10  # in alignment; those models are tuned with no LM to speak of
Weights = Mapping[str, Any]


def search_options(
    acoustics: Acoustics,
    given: Weights,
    *,
    rich: bool = False,
    tuned: Weights | None = None,
    phrases: bool = False,
) -> SearchOptions:
    """Later sources win: conf/decode.yaml, the weights tuned for the model, then those `given`.

    `rich` asks for lattices that hold other sentences even where the best is clear. `tuned` is
    tried in place of the model's weights. `phrases` have a garbage model and no language model,
    so they take the toolkit's weights for that, and only whole words keep their tuned penalty.
    """
    toolkit = read_yaml(CONF / "decode.yaml")
    system = acoustics.system
    has_words = acoustics.hmm.topology.whole_word
    entry = _entry_of(acoustics)

    values = _for_system(toolkit[entry], system)
    values["half_steps"] = acoustics.half_steps and not phrases
    if tuned is not None:
        values |= tuned
    elif has_words or not phrases:
        values |= _for_system(acoustics.tuned.systems, system)
    if phrases:
        values |= _for_system(toolkit["phrases"][entry], system)
    if not has_words:
        chosen = fill(SearchOptions, values, "search options")
        widest = _MOST_LATTICE_NATS * max(chosen.lm_weight, _LEAST_WEIGHT)
        values["lattice_beam"] = min(chosen.lattice_beam, widest)
    elif rich:
        values["lattice_beam"] = _RICH_LATTICE_BEAM
    values |= {name: value for name, value in given.items() if value is not None}
    acoustic_scale = values.pop("acwt", None)
    options = fill(SearchOptions, values, "search options")
    if acoustics.kaldi_scale == 1 and acoustic_scale is None:
        return options
    return _from_kaldis_scale(options, given, acoustic_scale, acoustics.kaldi_scale)


def alignment_options(acoustics: Acoustics) -> list[SearchOptions]:
    """For each of the aligner's two passes."""
    options = search_options(acoustics, {"half_steps": False})
    if acoustics.hmm.topology.whole_word:
        options = dataclasses.replace(options, lm_weight=max(options.lm_weight, _WHOLE_WORD_WEIGHT))
    else:
        options = dataclasses.replace(options, word_penalty=0)
    passes = read_yaml(CONF / "decode.yaml")["alignment"].get(_entry_of(acoustics), [{}, {}])
    return [fill(SearchOptions, vars(options) | changes, "search options") for changes in passes]


def _entry_of(acoustics: Acoustics) -> str:
    """Its key in conf/decode.yaml."""
    units = "words" if acoustics.hmm.topology.whole_word else "phones"
    return acoustics.conf_prefix + ("triphones" if acoustics.hmm.tree.has_context else units)


def _for_system(table: Mapping[str, Weights], system: System) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in (ANY_SYSTEM, system.name, system.with_presets, system.text):
        values |= table.get(name, {})
    return values


def _from_kaldis_scale(
    options: SearchOptions, given: Weights, acwt: Any, scale: float
) -> SearchOptions:
    """Kaldi scales the log-likelihoods down, and we scale the graph's costs up."""
    if acwt is not None and not 1e-4 <= (acwt := convert(acwt, float, "--acwt")) <= 1:
        raise NoisecompError(f"--acwt must be from 0.0001 to 1, not {acwt:g}")
    factor = 1 / acwt if acwt else scale
    changes = dict[str, Any]()
    if given.get("lattice_beam") is not None and 0 < options.lattice_beam < _KALDI_LATTICE_BEAMS:
        notice(f"a lattice beam of {options.lattice_beam:g} is taken to be on Kaldi's scale")
        changes["lattice_beam"] = options.lattice_beam * scale
    if given.get("beam") is not None and (acwt or options.beam <= _KALDI_BEAMS):
        # Kaldi adds the word penalty after the search; here it is paid out of the beam.
        changes["beam"] = min(options.beam * factor + max(options.word_penalty, 0), OPEN_BEAM)
        if not acwt:
            notice(
                f"a beam of {options.beam:g} is taken to be on Kaldi's scale, with --acwt 0.0833; "
                f"on ours, which is log-likelihood, that is {changes['beam']:g}"
            )
    elif acwt and given.get("lm_weight") is None:
        notice(f"--acwt {acwt:g} sets the language model's weight to {factor:.3g}")
        changes["lm_weight"] = factor
    elif acwt:
        notice("--acwt has no effect beside --lm-weight, unless --beam is given too")
    return dataclasses.replace(options, **changes)
