"""A data directory's transcripts, checked against a lexicon."""

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import Lang
from noisecomp.io.datadir import DataDir
from noisecomp.lang.spelling import near_misses
from noisecomp.lang.written import skeleton

_LEAST_KNOWN = 0.2  # of the words spoken


def _unknown_words(data: DataDir, lang: Lang) -> tuple[dict[str, str], str]:
    """Each with an utterance that has it, and some of them as a message lists them."""
    unknown = {w: key for key, words in data.text.items() for w in words if w not in lang.lexicon}
    listed = some_of([f"'{word}' in {key}" for word, key in unknown.items()])
    return unknown, listed + near_misses(unknown, lang.lexicon)


def check_enough_known(data: DataDir, lang: Lang) -> None:
    spoken = [word for words in data.text.values() for word in words]
    known = set(lang.lexicon)
    if not lang.oov:  # a word that is only written differently then gets the other's phones
        spoken = [skeleton(word) for word in spoken]
        known = set(map(skeleton, known))
    if sum(word in known for word in spoken) < _LEAST_KNOWN * len(spoken):
        raise NoisecompError(
            f"{data.path / 'text'}: hardly any word is in the lexicon, so a model would learn "
            f"little but {lang.oov or 'guesses'}: {_unknown_words(data, lang)[1]}; spell them "
            "alike, or give another lexicon"
        )


def known_transcripts(data: DataDir, lang: Lang) -> dict[str, list[str]]:
    """The transcripts, with the lang's OOV word for each word that the lexicon lacks."""
    unknown, listed = _unknown_words(data, lang)
    if not unknown:
        return data.text
    if not lang.oov:
        raise NoisecompError(
            f"{data.path / 'text'} has words that are not in the lexicon: {listed}; add them, or "
            "name an OOV word"
        )
    check_enough_known(data, lang)
    notice(f"{len(unknown)} words are not in the lexicon and count as {lang.oov}: {listed}")
    return {k: [lang.oov if w in unknown else w for w in words] for k, words in data.text.items()}
