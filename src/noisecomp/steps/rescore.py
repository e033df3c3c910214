"""New words from stored lattices: with other weights, or with another language model."""

import dataclasses
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisecomp.decoder.lattice import Lattice
from noisecomp.decoder.rescoring import ArpaModel, GrammarModel, rescored
from noisecomp.decoder.words import Word, ctm_lines, whole_words
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.compose import as_arrays, read_grammar, word_loop
from noisecomp.graph.lang import Lang, load_lang
from noisecomp.io.config import convert
from noisecomp.io.files import together, write_lines
from noisecomp.io.outputs import claimed
from noisecomp.io.text import read_transcripts, write_table
from noisecomp.lang.arpa import read_arpa
from noisecomp.scoring.comparison import score_alike
from noisecomp.steps.decode_task import DECODE, clear_decode
from noisecomp.steps.lattice_files import (
    LatticeSet,
    read_lattice_set,
    read_lattices,
    write_lattices,
)
from noisecomp.steps.score import check_scores, score_directory

IN_LATTICES = ("lm_weight", "word_penalty")  # the transitions' cost is part of the acoustic one


def best_words(lattice: Lattice, about: LatticeSet, names: list[str]) -> list[Word]:
    arcs = lattice.best_path(lattice.costs(about.lm_weight, about.word_penalty))
    times = (lattice.frames * about.seconds_per_frame).tolist()
    spoken = arcs[arcs["word"] > 0].tolist()
    return whole_words(
        Word(names[word], times[begin], times[end]) for begin, end, word, *_ in spoken
    )


class StoredLattices:
    """All of a decode directory's, held in memory to try many weights on."""

    def __init__(self, folder: Path) -> None:
        self._about, self._names = read_lattice_set(folder)
        files = (read_lattices(path, len(self._names)) for path in self._about.paths(folder))
        self._lattices = dict(itertools.chain.from_iterable(files))

    def best_text(self, weights: Mapping[str, Any]) -> dict[str, list[str]]:
        """Of the weights, only the language model's and the word penalty count."""
        about = dataclasses.replace(
            self._about, **{name: weights[name] for name in IN_LATTICES if name in weights}
        )
        return {
            key: [word.text for word in best_words(lattice, about, self._names)]
            for key, lattice in self._lattices.items()
        }


def _numbers(text: str, option: str, default: list[float]) -> list[float]:
    return [convert(part, float, option) for part in text.replace(",", " ").split()] or default


def sweep_weights(
    data: Path, folder: Path, *, lm_weights: str = "", word_penalties: str = ""
) -> None:
    check_scores(folder)
    (about, names) = read_lattice_set(folder)
    reference = read_transcripts(data / "text")
    weights = _numbers(lm_weights, "--lm-weights", [about.lm_weight * f for f in (0.8, 1, 1.2)])
    penalties = [about.word_penalty + step for step in (-10, 0, 10)]
    trials: dict[LatticeSet, dict[str, list[str]]] = {
        dataclasses.replace(about, lm_weight=weight, word_penalty=penalty): {}
        for weight, penalty in itertools.product(
            weights, _numbers(word_penalties, "--word-penalties", penalties)
        )
    }
    for path in about.paths(folder):
        for key, lattice in read_lattices(path, len(names)):
            if key not in reference:
                raise NoisecompError(f"{data}/text lacks '{key}'; give the data that was decoded")
            for trial, heard in trials.items():
                heard[key] = [word.text for word in best_words(lattice, trial, names)]
    no_words = {key: list[str]() for key in reference}
    scores = [(score_alike(reference, no_words | heard), trial) for trial, heard in trials.items()]
    lines = [
        f"{score.wer_line()} --lm-weight {trial.lm_weight:g} --word-penalty {trial.word_penalty:g}"
        for score, trial in sorted(scores, key=lambda pair: pair[0].errors)
    ]
    write_lines(folder / "sweep.txt", lines)
    print(*lines, sep="\n")


def _grammar_of(lang: Lang, folder: Path) -> GrammarModel:
    grammar = read_grammar(path) if (path := folder / "G.fst").exists() else word_loop(lang)
    return GrammarModel(as_arrays(grammar), lang.word_ids["#0"])


def _new_model(path: Path, words: list[str]) -> ArpaModel | GrammarModel:
    """From an ARPA file, or from a lang directory, as Kaldi's script takes it."""
    if not path.is_dir():
        return ArpaModel(read_arpa(path), words)
    if (lang := load_lang(path)).words != words:
        raise NoisecompError(
            f"{path} has other words than the lattices; make it from the old lang with "
            "utils/format_lm.sh, or give its ARPA file"
        )
    return _grammar_of(lang, path)


def lmrescore(
    lang_dir: Path,
    arpa: Path,
    data: Path,
    source: Path,
    target: Path,
    *,
    lm_weight: float | None = None,
    word_penalty: float | None = None,
    skip_scoring: bool,
) -> None:
    (about, names) = read_lattice_set(source)
    lang = load_lang(lang_dir)
    if lang.words != names:
        raise NoisecompError(
            f"{lang_dir} has other words than {source}; give the lang that its graph was made from"
        )
    if target.resolve() in (source.resolve(), data.resolve()) or (target / "wav.scp").exists():
        raise NoisecompError(f"{target} would be overwritten; give a new directory")
    old = _grammar_of(lang, lang_dir)
    new = _new_model(arpa, names)
    given: dict[str, Any] = {"lm_weight": lm_weight, "word_penalty": word_penalty}
    about = LatticeSet(**vars(about) | {name: v for name, v in given.items() if v is not None})
    heard: dict[str, list[Word]] = {}
    check_scores(target)
    with claimed(target, [DECODE], [arpa]), together(lambda: clear_decode(target)):
        for path in about.paths(source):
            with write_lattices(target / path.name) as add:
                for key, lattice in read_lattices(path, len(names)):
                    add(key, lattice := rescored(lattice, old, new))
                    heard[key] = best_words(lattice, about, names)
        about.write(target, names)
        lines = (line for key in sorted(heard) for line in ctm_lines(key, heard[key]))
        write_lines(target / "ctm", lines)
        write_table(target / "text", {k: " ".join(w.text for w in ws) for k, ws in heard.items()})
    if isinstance(new, ArpaModel) and new.lacks:
        notice(f"not in {arpa}, so taken for unknown words: {some_of(sorted(new.lacks))}")
    if (data / "text").exists() and not skip_scoring:
        print(score_directory(data, target).wer_line())
