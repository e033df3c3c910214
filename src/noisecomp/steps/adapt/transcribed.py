"""The part of a site's transcribed speech that a model can learn from."""

import itertools
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import Lang
from noisecomp.graph.pronounce import new_pronunciations, reader_for
from noisecomp.io.datadir import DataDir
from noisecomp.lang.written import is_tag
from noisecomp.steps.tables import AUDIO_TABLES, read_tables, select, update_tables


def usable_speech(data: DataDir, lang: Lang, folder: Path) -> DataDir:
    """With its text in the lang's words. A word that cannot be pronounced costs its utterance."""
    if not data.has_audio:
        raise NoisecompError(f"{data.path} has no wav.scp, and adapting needs the audio; add it")
    reader = reader_for(lang)
    text = {
        key: [word for word in reader.words(tokens) if word in lang.lexicon or not is_tag(word)]
        for key, tokens in data.text.items()
    }
    words = set(itertools.chain.from_iterable(text.values()))
    lacking = set() if lang.oov else words - lang.lexicon.keys()
    lacking -= new_pronunciations(lang, lacking).keys()
    keys = [key for key in data.keys if lacking.isdisjoint(text[key])]
    cause = f"the model cannot pronounce {some_of(sorted(lacking))}; write numbers out in words"
    if not any(text[key] for key in keys):
        raise NoisecompError(f"{data.path / 'text'} has nothing to learn from: {cause}")
    if lacking:
        notice(f"{len(data.keys) - len(keys)} utterances are left out, as {cause}")
    tables = read_tables(data, AUDIO_TABLES)
    tables["text"] = {key: " ".join(own) for key, own in text.items()}
    return update_tables(select(tables, keys), folder)
