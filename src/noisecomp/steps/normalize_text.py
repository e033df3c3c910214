"""Rewriting transcripts, with their capitals and punctuation, in the words of a lexicon."""

import itertools
from pathlib import Path

from noisecomp.graph.lang import Lang, load_lang
from noisecomp.graph.pronounce import reader_for
from noisecomp.io.datadir import DataDir
from noisecomp.lang.written import Folding, is_turkish, only_case
from noisecomp.recognition.manifest import is_model_dir
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import lang_of_model
from noisecomp.steps.tables import AUDIO_TABLES, read_tables, refuse_same, update_tables


class TranscriptReader:
    """Where a corpus is all in one case, a model that is trained on it writes that case."""

    def __init__(self, lang: Lang, corpus: DataDir) -> None:
        tokens = set(itertools.chain.from_iterable(corpus.text.values()))
        self._reader = reader_for(lang)
        self._tokens = tokens & lang.lexicon.keys()
        self._folding = Folding(only_case(tokens), is_turkish(tokens))

    def __call__(self, tokens: list[str]) -> list[str]:
        words = self._reader.words(tokens)
        return [word if word in self._tokens else self._folding(word) for word in words]


def normalize_text(lang_dir: Path, data: Path, target: Path, *, keep_case: bool) -> None:
    refuse_same(data, target)
    source = DataDir(data)
    lang = lang_of_model(ModelDir(lang_dir)) if is_model_dir(lang_dir) else load_lang(lang_dir)
    read = TranscriptReader(lang, source) if keep_case else reader_for(lang).words
    tables = read_tables(source, (*AUDIO_TABLES, "reco2file_and_channel", "spk2gender"))
    tables["text"] = {key: " ".join(read(tokens)) for key, tokens in source.text.items()}
    update_tables(tables, target)
