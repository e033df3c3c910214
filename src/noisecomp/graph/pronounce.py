"""Reading text as a lang's words, and pronouncing those that its lexicon lacks."""

import dataclasses
from collections.abc import Collection, Iterable

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import Lang
from noisecomp.lang.g2p import Guesser
from noisecomp.lang.letters import spell
from noisecomp.lang.lexicon import GOES_ON, RESERVED_WORDS, Lexicon
from noisecomp.lang.tokens import Vocabulary
from noisecomp.lang.written import (
    Case,
    Folding,
    WordReader,
    choose_case,
    is_numeral,
    is_tag,
    is_turkish,
    words_in,
)

_LEAST_ENTRIES = 150  # to guess from
_PLACES = ("_I", "_B", "_E", "_S")


def folding_of_letters(case: Case, letters: Collection[str]) -> Folding:
    return Folding(case, "ı" in letters or "İ" in letters)


def reader_for(lang: Lang) -> WordReader:
    """Letters and tokens spell any word, so those need no vocabulary."""
    if lang.vocabulary:
        tokens = lang.vocabulary.written
        return WordReader(folding_of_letters(choose_case(tokens), tokens))
    if lang.case:
        return WordReader(folding_of_letters(lang.case, lang.unit_ids))
    return _reader_of(lang.lexicon)


def _reader_of(lexicon: Lexicon) -> WordReader:
    return WordReader(Folding(choose_case(lexicon), is_turkish(lexicon)), lexicon)


def guess_pronunciations(lexicon: Lexicon, words: Iterable[str], silences: set[str]) -> Lexicon:
    """Of those `words` that it can. One that is written with known words is not guessed."""
    spoken = {w: prons for w, prons in lexicon.items() if any(set(p) - silences for p in prons)}
    wanted = sorted(set(words) - lexicon.keys() - set(RESERVED_WORDS))
    wanted = [word for word in wanted if not is_tag(word)]
    is_whole_words = all(len(phones) == 1 for prons in spoken.values() for phones in prons)
    if not wanted or is_whole_words or len(spoken) < _LEAST_ENTRIES:
        return {}
    reader = _reader_of(spoken)
    found = Lexicon()
    for word in wanted:
        parts = [spoken.get(part, {}) for part in reader.words([word])]
        if len(parts) == 1 and parts[0]:
            found[word] = parts[0]
        elif parts and all(parts):
            found[word] = {tuple(phone for part in parts for phone in max(part)): 1.0}
    if wanted := [word for word in wanted if word not in found]:
        found |= {word: {phones: 1.0} for word, phones in Guesser(spoken)(wanted).items()}
    return found


def spelt_in_letters(words: Iterable[str], letters: Collection[str], case: Case) -> Lexicon:
    """Pronunciations for those of the words that these units can spell."""
    fold = folding_of_letters(case, letters)
    lexicon = Lexicon()
    for word in set(words) - set(RESERVED_WORDS):
        parts = [fold(part.word) for part in words_in(word.removesuffix(GOES_ON))]
        units = tuple(unit for part in parts for unit in spell(part, letters))
        is_spelt_out = not any(is_tag(part) or is_numeral(part) for part in parts)
        if units and is_spelt_out and all(unit in letters for unit in units):
            lexicon[word] = {units: 1.0}
    return lexicon


def spelt_in_tokens(words: Iterable[str], vocabulary: Vocabulary) -> Lexicon:
    """The same for a CTC model. A tag such as [noise] is no word."""
    spoken = (word for word in words if not is_tag(word) and word not in RESERVED_WORDS)
    spelt = {word: vocabulary.spellings(word) for word in spoken}
    return {word: dict.fromkeys(spellings, 1.0) for word, spellings in spelt.items() if spellings}


def new_pronunciations(lang: Lang, words: Iterable[str]) -> Lexicon:
    """For those of the words that it lacks, if they can be spelt in its units, or guessed."""
    lacking = set(words) - lang.lexicon.keys()
    if lang.vocabulary:
        return spelt_in_tokens(lacking, lang.vocabulary)
    if lang.case:
        return spelt_in_letters(lacking, lang.unit_ids, lang.case)
    return guess_pronunciations(lang.lexicon, lacking, set(lang.topology.silences))


def with_words(lang: Lang, words: Iterable[str], where: object) -> Lang:
    """The lang with those too."""
    found = new_pronunciations(lang, words)
    if found and not (lang.vocabulary or lang.case):
        notice(f"{where}: not in the lexicon, so guessed: {some_of(entries_of(found))}")
    return dataclasses.replace(lang, lexicon=lang.lexicon | found) if found else lang


def as_units(phones: Iterable[str], lang: Lang) -> tuple[str, ...]:
    """Empty unless the model has them all, as they are or for some place in a word."""
    phones = list(phones)
    places = "S" if len(phones) == 1 else f"B{'I' * (len(phones) - 2)}E"
    units = []
    for phone, place in zip(phones, places, strict=True):
        # CMUdict marks stress with a digit, and most models have none.
        plain = phone.rstrip("012")
        forms = (f"{own}{end}" for own in (phone, plain) for end in ("", f"_{place}", *_PLACES))
        units.append(next((form for form in forms if form in lang.unit_ids), ""))
    return tuple(units) if all(units) else ()


def in_units(lexicon: Lexicon, lang: Lang, where: object) -> Lexicon:
    """A user's pronunciations, in the model's units."""
    converted = Lexicon()
    for word, pronunciations in lexicon.items():
        for phones, probability in pronunciations.items():
            units = as_units(phones, lang)
            if not units:
                unknown = [phone for phone in phones if not as_units([phone], lang)]
                raise NoisecompError(
                    f"{where}: '{word}': the model has no phone {some_of(unknown)}; choose from "
                    + some_of(sorted(lang.unit_ids), 100)
                )
            converted.setdefault(word, {})[units] = probability
    return converted


def check_can_spell(lang: Lang, where: str, lacking: list[str]) -> None:
    """For words that `with_words` could not add. A lexicon is no help to a CTC model."""
    if lang.vocabulary and lacking:
        raise NoisecompError(
            f"{where}: the model's letters cannot spell {some_of(lacking)}; write each as it is "
            "said, with numbers in words"
        )


def entries_of(lexicon: Lexicon) -> list[str]:
    return [f"{word} {' '.join(phones)}" for word in sorted(lexicon) for phones in lexicon[word]]
