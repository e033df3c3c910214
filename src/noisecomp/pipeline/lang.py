"""Making lang directories, language models and graphs."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.gmm.store import load_model
from noisecomp.graph.arpa import ARPA, read_arpa, write_arpa
from noisecomp.graph.compose import compile_grammar, compose_units, read_grammar, word_loop
from noisecomp.graph.expand import Expander
from noisecomp.graph.graph import UnitGraph
from noisecomp.graph.lang import (
    LANG,
    LANG_FILES,
    Lang,
    LangOptions,
    lang_for,
    load_lang,
    read_dict_dir,
    save_lang,
    write_symbols,
)
from noisecomp.graph.lexicon import RESERVED_WORDS, read_lexicon, whole_word_lexicon
from noisecomp.graph.ngrams import NgramModel, Smoothing
from noisecomp.graph.sentences import read_sentences
from noisecomp.graph.store import GRAPH, GRAPH_FILES, save_graph
from noisecomp.io.config import convert, fill
from noisecomp.io.files import (
    read_arrays,
    remove,
    together,
    write_arrays,
    write_bytes,
    write_lines,
)
from noisecomp.io.outputs import FileKind, Inputs, check_file, claimed, content_like
from noisecomp.io.spelling import report_unspaced, report_variants
from noisecomp.io.text import read_transcripts
from noisecomp.memory import release_free_memory
from noisecomp.pipeline.stamp import Stamp

_ARCS_WORTH_KEEPING = 100_000


_WORD_LEXICON = FileKind("lexicon of whole words", content_like(rb"((\S+) w_\2\n)+.*\Z"))


def prepare_word_dict(text: Path, dict_dir: Path) -> None:
    check_file(dict_dir / "lexicon.txt", _WORD_LEXICON, [text])
    spoken = {word for words in read_transcripts(text).values() for word in words}
    lexicon = whole_word_lexicon(spoken, text)
    write_lines(
        dict_dir / "lexicon.txt",
        (f"{word} {unit}" for word, prons in lexicon.items() for (unit,) in prons),
    )


def prepare_lang(
    dict_dir: Path,
    oov: str,
    scratch: str,
    lang_dir: Path,
    *,
    position_dependent_phones: bool,
    share_silence_phones: bool,
    **given: str,
) -> None:
    lang = read_dict_dir(dict_dir, oov, fill(LangOptions, given, "prepare_lang"))
    write_lang(lang, lang_dir, inputs=[dict_dir / "lexiconp.txt"])


def write_lang(lang: Lang, folder: Path, arpa: Path | None = None, inputs: Inputs = ()) -> None:
    """With G.fst if there is a language model. One left from another word list is removed."""
    with claimed(folder, [LANG], [arpa, *inputs]):
        lexicon = {word: sorted(prons.items()) for word, prons in lang.lexicon.items()}
        settings = [lexicon, dataclasses.asdict(dataclasses.replace(lang, lexicon={}))]
        stamp = Stamp(folder, "lang", settings, [arpa or ""])
        if stamp.holds():
            return
        ngrams = read_arpa(arpa) if arpa else None
        grammar = compile_grammar(lang, ngrams) if ngrams else None
        with together(lambda: remove(folder, stamp.path.name, "lang.json", "G.fst")):
            if grammar:
                write_bytes(folder / "G.fst", grammar)
            save_lang(lang, folder)
        stamp.seal(folder / name for name in (*LANG_FILES, "G.fst"))


def format_lm(lang_dir: Path, arpa: Path, target: Path) -> None:
    write_lang(load_lang(lang_dir), target, arpa)


def train_lm(
    text: Path,
    arpa: Path,
    *,
    order: int,
    smoothing: Smoothing,
    prune: float,
    keys: str,
    lexicon: Path | None = None,
    oov: str = "",
) -> None:
    if not (1 <= order <= 9 and prune >= 0):
        raise NoisecompError("give an --order from 1 to 9, and a --prune of 0 or more")
    if oov and not lexicon:
        raise NoisecompError("--oov stands for the words that a lexicon lacks; give --lexicon too")
    check_file(arpa, ARPA, [text, lexicon])
    vocabulary = read_lexicon(lexicon, lexicon.name == "lexiconp.txt") if lexicon else {}

    stated = None if keys == "auto" else convert(keys, bool, "--keys")

    def sentences() -> Iterator[list[str]]:
        advice = "as with --keys false; if each line starts with a key, give --keys true"
        for words in read_sentences(text, stated, advice):
            yield [word if word in vocabulary else oov for word in words] if oov else words

    settings = [order, smoothing, prune, stated, oov]
    stamp = Stamp(arpa.parent, f"lm.{arpa.name}", settings, [text, lexicon or ""])
    if not stamp.holds():
        model = NgramModel(sentences(), order, vocabulary, smoothing)
        words = set(model.words) - set(RESERVED_WORDS)
        report_variants(words, text)
        report_unspaced(words, text)
        if prune:
            model.prune(prune)
        write_arpa(arpa, model.arpa_lines())
        stamp.seal([arpa])


def _unit_graph(lang: Lang, lang_dir: Path) -> UnitGraph:
    """Composing takes most of a large graph's time and serves every model, so it is kept."""
    grammar, kept = lang_dir / "G.fst", lang_dir / "tmp" / "units.npz"
    if not grammar.exists():
        return compose_units(lang, word_loop(lang))
    inputs = [grammar, *(lang_dir / name for name in LANG_FILES)]
    digest = Stamp(lang_dir, "units", lang.topology, inputs).digest
    with contextlib.suppress(OSError, NoisecompError):
        if read_arrays(kept, ["digest"])["digest"] == digest:
            units = UnitGraph(**read_arrays(kept, UnitGraph._fields))
            if units.is_sound(lang.topology):
                return units
    units = compose_units(lang, read_grammar(grammar))
    if len(units.arcs) > _ARCS_WORTH_KEEPING:
        release_free_memory()  # OpenFst's many small blocks
        with contextlib.suppress(OSError):  # the lang directory may be somebody else's
            write_arrays(kept, units._asdict() | {"digest": digest})
    return units


def make_graph(lang_dir: Path, model_dir: Path, graph_dir: Path, *, mono: bool = False) -> None:
    model = load_model(model_dir).hmm
    lang, grammar = lang_for(lang_dir, model.topology, model_dir), lang_dir / "G.fst"
    with claimed(graph_dir, [GRAPH]):
        inputs = [grammar, *(lang_dir / name for name in LANG_FILES)]
        stamp = Stamp(graph_dir, "graph", [model.topology, model.tree.digest, model_dir], inputs)
        if not stamp.holds():
            graph = Expander(model.topology, model.tree)(_unit_graph(lang, lang_dir), lang.words)
            with together(lambda: remove(graph_dir, stamp.path.name, *GRAPH_FILES)):
                write_symbols(graph_dir / "words.txt", graph.words)  # for Kaldi's scoring
                save_graph(graph, model, graph_dir, model_dir)
            stamp.seal(graph_dir / name for name in (*GRAPH_FILES, "words.txt"))
