"""Search weights: the toolkit's, those that were tuned for a model, and the user's."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from noisecomp.decoder.search_graph import OPEN_BEAM, SearchOptions
from noisecomp.errors import NoisecompError, notice
from noisecomp.io.config import convert, fill, mapping, read_yaml
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.resources import CONF

ANY_SYSTEM = "default"
HELD_OUT_WER = "held_out_wer"  # beside tuned weights: the error rate that they gave
_KALDI_BEAMS = 30  # are no wider than this
_KALDI_LATTICE_BEAMS, _KALDI_SCALE = 16, 12
_WIDEST_LATTICE = 250
_MOST_LATTICE_NATS, _LEAST_WEIGHT = 11, 3
Weights = Mapping[str, Any]


def widest_lattice(lm_weight: float) -> float:
    """For a phone model."""
    return _MOST_LATTICE_NATS * max(lm_weight, _LEAST_WEIGHT)


def held_out_wer(acoustics: Acoustics) -> float | None:
    """None if this system was not tuned."""
    return acoustics.tuned_weights.get(acoustics.system.with_presets, {}).get(HELD_OUT_WER)


def search_options(
    acoustics: Acoustics,
    given: Weights,
    rich: bool = False,
    tuned: bool = True,
    rival: bool = False,
) -> SearchOptions:
    """Later sources win: conf/decode.yaml, the weights `tuned` for the model, then those `given`.

    `rich` asks for lattices that hold other sentences even where the best is clear. Phrases
    have a garbage model, their `rival`, in place of a language model. They take the toolkit's
    weights for that, and only whole words keep their tuned word penalty.
    """
    path, hmm, system = CONF / "decode.yaml", acoustics.hmm, acoustics.system
    kind = "words" if hmm.topology.whole_word else "phones"
    entry = acoustics.defaults + ("triphones" if hmm.tree.has_context else kind)
    values: dict[str, Any] = {}
    for table in (
        read_yaml(path)[entry],
        acoustics.tuned_weights if tuned and (kind == "words" or not rival) else {},
        read_yaml(path)["phrases"][entry] if rival else {},
    ):
        for name in (ANY_SYSTEM, system.name, system.with_presets):
            values |= mapping(table.get(name), f"{path}: {name}")
    values.pop(HELD_OUT_WER, None)
    if rich and hmm.topology.whole_word:  # among a few words, the next best is often far behind
        values["lattice_beam"] = _WIDEST_LATTICE
    if not hmm.topology.whole_word:  # after tuning to a low weight, lattices would be enormous
        own = fill(SearchOptions, values, "search options")
        values["lattice_beam"] = min(own.lattice_beam, widest_lattice(own.lm_weight))
    values |= {name: value for name, value in given.items() if value is not None}
    scale = values.pop("acwt", None)
    return _from_kaldis_scale(fill(SearchOptions, values, "search options"), given, scale)


def _from_kaldis_scale(options: SearchOptions, given: Weights, acwt: Any) -> SearchOptions:
    """Kaldi scales the log-likelihoods down, and we scale the graph's costs up."""
    if acwt is not None and not 1e-4 <= (acwt := convert(acwt, float, "--acwt")) <= 1:
        raise NoisecompError(f"--acwt must be from 0.0001 to 1, not {acwt:g}")
    factor, changes = 1 / acwt if acwt else _KALDI_SCALE, dict[str, Any]()
    if given.get("lattice_beam") is not None and 0 < options.lattice_beam < _KALDI_LATTICE_BEAMS:
        notice(f"a lattice beam of {options.lattice_beam:g} is taken to be on Kaldi's scale")
        changes["lattice_beam"] = options.lattice_beam * _KALDI_SCALE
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
