"""Making lang directories, language models and graphs."""

import dataclasses
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.graph.arpa import estimate_ngrams, read_arpa, write_arpa
from noisecomp.graph.compose import compose_graph, read_grammar, word_loop, write_grammar
from noisecomp.graph.lang import (
    LANG_FILES,
    Lang,
    LangOptions,
    load_lang,
    read_dict_dir,
    read_lexicon,
    save_lang,
    whole_word_lexicon,
)
from noisecomp.graph.store import GRAPH_FILES, save_graph
from noisecomp.io.config import fill
from noisecomp.io.files import locked, remove, write_lines
from noisecomp.io.text import read_transcripts
from noisecomp.model.acoustic import Topology
from noisecomp.model.store import load_model
from noisecomp.pipeline.stamp import Stamp


def prepare_word_dict(text: Path, dict_dir: Path) -> None:
    lexicon = whole_word_lexicon(
        {word for words in read_transcripts(text).values() for word in words}
    )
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
    num_sil_states: int = 3,
    num_nonsil_states: int = 3,
    num_pause_states: int = 0,
    sil_prob: float = 0.5,
    separate_positions: bool = False,
    position_dependent_phones: bool = True,
    share_silence_phones: bool = False,
) -> None:
    given = {
        "num_sil_states": num_sil_states,
        "num_nonsil_states": num_nonsil_states,
        "num_pause_states": num_pause_states,
        "sil_prob": sil_prob,
        "separate_positions": separate_positions,
    }
    write_lang(read_dict_dir(dict_dir, oov, fill(LangOptions, given, "prepare_lang")), lang_dir)


def write_lang(lang: Lang, folder: Path, arpa: Path | None = None) -> None:
    """With G.fst if there is a language model. One left from another word list is removed."""
    with locked(folder):
        lexicon = {word: sorted(prons.items()) for word, prons in lang.lexicon.items()}
        settings = [lexicon, dataclasses.asdict(dataclasses.replace(lang, lexicon={}))]
        stamp = Stamp(folder, "lang", settings, [arpa or ""])
        if stamp.holds():
            return
        ngrams = read_arpa(arpa) if arpa else None
        remove(folder, stamp.path.name, "lang.json", "G.fst")
        if ngrams:
            write_grammar(lang, ngrams, folder / "G.fst")
        save_lang(lang, folder)
        stamp.seal(folder / name for name in (*LANG_FILES, *["G.fst"] * bool(arpa)))


def format_lm(lang_dir: Path, arpa: Path, target: Path) -> None:
    write_lang(load_lang(lang_dir), target, arpa)


def train_lm(text: Path, arpa: Path, *, order: int = 2, lexicon: Path | None = None) -> None:
    sentences = read_transcripts(text).values()
    if not (1 <= order <= 9 and any(sentences)):
        raise NoisecompError(
            f"give an --order from 1 to 9, and a table of transcripts with words in {text}"
        )
    whole_word_lexicon({word for words in sentences for word in words})  # refuses reserved words
    vocabulary = read_lexicon(lexicon, lexicon.name == "lexiconp.txt") if lexicon else {}
    write_arpa(arpa, estimate_ngrams(sentences, order, vocabulary))


def lang_for(lang_dir: Path, topology: Topology, model_dir: Path) -> Lang:
    """The lang in the model's numbering of states. It may use fewer units than the model has."""
    lang = load_lang(lang_dir)
    known = set(zip(topology.units, topology.lengths, strict=True))
    for unit, length in zip(lang.topology.units, lang.topology.lengths, strict=True):
        if (unit, length) not in known:
            raise NoisecompError(
                f"{lang_dir} needs '{unit}' with {length} states, which {model_dir} lacks; use the "
                "phones and topology that the model was trained with"
            )
    return dataclasses.replace(lang, topology=topology)


def make_graph(lang_dir: Path, model_dir: Path, graph_dir: Path, *, mono: bool = True) -> None:
    topology = load_model(model_dir).topology
    lang, grammar = lang_for(lang_dir, topology, model_dir), lang_dir / "G.fst"
    with locked(graph_dir):
        inputs = [grammar, *(lang_dir / name for name in LANG_FILES)]
        stamp = Stamp(graph_dir, "graph", [dataclasses.asdict(topology), model_dir], inputs)
        if not stamp.holds():
            remove(graph_dir, stamp.path.name, *GRAPH_FILES)
            graph = compose_graph(
                lang, read_grammar(grammar) if grammar.exists() else word_loop(lang)
            )
            save_graph(graph, topology, graph_dir, model_dir)
            stamp.seal(graph_dir / name for name in GRAPH_FILES)
