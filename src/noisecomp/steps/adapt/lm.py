"""Mixing a site's text into a model's language model."""

import functools
import itertools
import math
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.errors import NoisecompError, notice
from noisecomp.graph.compose import as_arrays, read_grammar, word_loop
from noisecomp.graph.lang import load_lang, write_symbols
from noisecomp.graph.ngrams_of_grammar import ngrams_of
from noisecomp.graph.open_vocabulary import open_vocabulary_graph
from noisecomp.graph.pronounce import entries_of, new_pronunciations, reader_for
from noisecomp.graph.store import SITE_MODEL_FILE, save_graph, site_model_in, words_of_graph
from noisecomp.io.files import write_lines
from noisecomp.lang.arpa import Ngrams, arpa_lines, write_arpa
from noisecomp.lang.site_text import HeldOutText, Sentences, with_site
from noisecomp.lang.written import UNKNOWN
from noisecomp.recognition.default_systems import default_system
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import lang_of_model
from noisecomp.recognition.tuned_weights import ANY_SYSTEM, TunedWeights
from noisecomp.steps.adapt.output import derive_model
from noisecomp.steps.adapt.sentences import SiteSentences, pronounceable
from noisecomp.steps.adapt.vocabulary import SiteVocabulary
from noisecomp.steps.lang import GUESSES_FILE, write_lang
from noisecomp.steps.lang_test import LM_FILE
from noisecomp.steps.mkgraph import make_graph

_LEAST_ORDER = 3
_CTC_ORDER = 4
# A CTC model knows ordinary sentences well, so a text that is hard to predict gets less weight.
_PERPLEXITIES = (80, 200)
_CTC_WEIGHTS = (1.0, 0.35)


def adapt_lm(
    source: Path,
    target: Path,
    *data: Path,
    text: Path | None = None,
    lexicon: Path | None = None,
    held_out: Path | None = None,
    method: str = "",
) -> None:
    if not (text or data or lexicon):
        raise NoisecompError("give --text, --lexicon or a data directory to learn words from")
    models = ModelDir(source)
    name = load_acoustics(models, method or default_system(models)).name
    change = _NewWords(name, SiteSentences(text, data), lexicon, held_out)
    inputs = [text, lexicon, *(folder / "text" for folder in filter(None, (*data, held_out)))]
    settings = ["lm", name, bool(text), bool(held_out)]
    is_ctc = models.peers[name].kind == "ctc"
    make = change.for_ctc if is_ctc else functools.partial(change.for_hmms, source)
    derive_model(source, target, settings, list(filter(None, inputs)), make)


def general_model(folder: Path) -> Ngrams | None:
    """That of a lang directory, or None if it has a grammar of fixed sentences."""
    lang = load_lang(folder)
    grammar = read_grammar(folder / "G.fst") if (folder / "G.fst").exists() else word_loop(lang)
    return ngrams_of(as_arrays(grammar), lang.words)


@dataclass(frozen=True)
class _NewWords:
    name: str  # of the acoustic model
    site: SiteSentences
    lexicon: Path | None
    held_out: Path | None

    def for_hmms(self, source: Path, staged: Path, work: Path) -> None:
        models = ModelDir(staged)
        folder = staged / "lang"
        graph = models.graph_dir(self.name)
        lang = lang_of_model(ModelDir(source), self.name)
        if graph.exists() and words_of_graph(graph) != lang.words:
            raise NoisecompError(
                f"the graph of {source} was not made from its lang; put the two together with "
                "utils/export_model.sh"
            )
        general = general_model(folder)
        if not general:
            raise NoisecompError(
                f"{source} has a grammar of fixed sentences, which text cannot be mixed into; "
                "edit that grammar, or use `recognize --phrases`"
            )
        vocabulary = SiteVocabulary(lang, folder / GUESSES_FILE, self.lexicon)
        sentences = vocabulary.take_in(self.site, self.held_out, general)
        ngrams = _mixed_in(sentences, max(len(general), _LEAST_ORDER), general)[0]

        shutil.rmtree(folder)
        write_arpa(folder / LM_FILE, arpa_lines(ngrams))
        write_lang(vocabulary.lang, folder, folder / LM_FILE)
        if vocabulary.guesses:
            write_lines(folder / GUESSES_FILE, entries_of(vocabulary.guesses))
        make_graph(folder, staged, graph)
        shutil.rmtree(folder / "tmp", ignore_errors=True)

    def for_ctc(self, staged: Path, work: Path) -> None:
        models = ModelDir(staged)
        folder = models.graph_dir(self.name)
        lang = lang_of_model(models, self.name)
        if self.lexicon:
            notice(f"{self.lexicon} is not used, as a CTC model spells words in its own letters")
        sentences = self.site.in_words(reader_for(lang), self.held_out)
        sentences = [[word.strip("'") for word in words] for words in sentences]
        spelt = new_pronunciations(lang, itertools.chain.from_iterable(sentences))
        earlier = site_model_in(folder)
        if earlier:
            del earlier[0][UNKNOWN,]
        ngrams, held_out = _mixed_in(pronounceable(sentences, spelt), _CTC_ORDER, earlier)
        if not held_out:
            raise NoisecompError("a CTC model takes no lexicon; give --text, or transcribed speech")
        unknown = held_out.unknown_share(held_out.by_both)
        ngrams[0][UNKNOWN,] = math.log10(max(unknown, 1e-6)), 0

        write_arpa(folder / SITE_MODEL_FILE, arpa_lines(ngrams))
        graph = open_vocabulary_graph(lang, site=site_model_in(folder))
        write_symbols(folder / "words.txt", graph.words)
        save_graph(graph, models.load(self.name).hmm, folder, staged)
        if not earlier:
            perplexity = held_out.perplexity(held_out.by_both)
            weight = np.interp(np.log(perplexity), np.log(_PERPLEXITIES), _CTC_WEIGHTS)
            weights = TunedWeights({ANY_SYSTEM: {"lm_weight": round(float(weight), 2)}})
            weights.add_to(models.weights_file(self.name))


def _mixed_in(
    sentences: Sentences, order: int, earlier: Ngrams | None
) -> tuple[Ngrams, HeldOutText | None]:
    if not sentences:
        return earlier or [], None
    held_out = HeldOutText.of(sentences, order, earlier)
    findings = [(held_out.by_earlier, "before")] if earlier else []
    for chances, when in [*findings, (held_out.by_both, "after")]:
        unknown = held_out.unknown_share(chances)
        perplexity = f", and perplexity {held_out.perplexity(chances):.0f}" if unknown < 1 else ""
        print(f"held-out text {when}: {unknown:.1%} unknown words{perplexity}")
    return with_site(sentences, order, earlier, held_out.site_share), held_out
