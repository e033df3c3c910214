"""A dict directory in which words are spelt in their letters, for a language with no lexicon."""

import itertools
from collections import Counter
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import CASE_FILE, SILENCE
from noisecomp.graph.pronounce import spelt_in_letters
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import together, write_lines
from noisecomp.io.outputs import FolderKind, check_folder, claimed
from noisecomp.lang.arpa import words_of_arpa
from noisecomp.lang.letters import RARE, choose_alphabet, letters_of, spell
from noisecomp.lang.lexicon import write_stored_lexicon
from noisecomp.lang.plain_words import PlainWords, report_mixed_scripts
from noisecomp.lang.sentences import sentences_of
from noisecomp.lang.written import UNKNOWN, Folding, choose_case, is_turkish
from noisecomp.steps.tables import AUDIO_TABLES, read_tables, refuse_same, update_tables

_UNKNOWN_SPEECH = "SPN"
_MOST_POOLED = 0.05  # of the letters, before the user is told to find a lexicon
_DICT = FolderKind(
    "dict directory of letters", ("lexiconp.txt", "silence_phones.txt", CASE_FILE), (CASE_FILE,)
)


def prepare_letter_dict(
    data: Path, dict_dir: Path, target: Path, *, lm: Path | None = None, lm_text: Path | None = None
) -> None:
    refuse_same(data, target)
    check_folder(dict_dir, [_DICT], [lm, lm_text])
    source = DataDir(data)
    where = data / "text"
    tokens = list(itertools.chain.from_iterable(source.text.values()))
    case = choose_case(tokens)
    plain = PlainWords(Folding(case, is_turkish(tokens)))
    transcripts = {key: plain(words) for key, words in source.text.items()}
    plain.report(where)
    if empty := [key for key, words in transcripts.items() if not words]:
        notice(f"{where}: these have no words, and are trained as silence: {some_of(empty)}")

    spoken = Counter(itertools.chain.from_iterable(transcripts.values()))
    unknown_unit = _UNKNOWN_SPEECH if spoken.pop(UNKNOWN, 0) else SILENCE
    report_mixed_scripts(spoken, where)
    alphabet = choose_alphabet(spoken.elements())
    if not alphabet:
        raise NoisecompError(f"{where} has too few letters to learn; add transcribed speech")
    _report_pooled(spoken, alphabet, where)
    lexicon = {word: {spell(word, alphabet): 1.0} for word in spoken}
    lexicon[UNKNOWN] = {(unknown_unit,): 1.0}

    written = {word for words in sentences_of(lm_text) for word in plain(words)}
    plain.report(lm_text)
    spoken_letters = {letter for word in spoken for letter in letters_of(word)}
    others = {word for word in written if _is_native(word, alphabet, spoken_letters)}
    units = {unit for spellings in lexicon.values() for spelling in spellings for unit in spelling}
    lexicon |= spelt_in_letters((others | words_of_arpa(lm)) - lexicon.keys(), units, case)

    tables = read_tables(source, AUDIO_TABLES)
    tables["text"] = {key: " ".join(words) for key, words in transcripts.items()}
    update_tables(tables, target)
    with claimed(dict_dir, [_DICT]), together():
        write_stored_lexicon(dict_dir / "lexiconp.txt", lexicon)
        write_lines(dict_dir / "silence_phones.txt", [SILENCE, _UNKNOWN_SPEECH])
        write_lines(dict_dir / CASE_FILE, [case])


def _report_pooled(spoken: Counter[str], alphabet: set[str], where: Path) -> None:
    letters = Counter(letter for word in spoken.elements() for letter in letters_of(word))
    pooled = Counter({c: count for c, count in letters.items() if spell(c, alphabet) == (RARE,)})
    if not pooled:
        return
    listed = some_of([letter for letter, _ in pooled.most_common()], 10)
    message = f"{where}: these letters are rare, and share one model: {listed}"
    if pooled.total() > _MOST_POOLED * letters.total():
        message += ". They are much of the text, so a lexicon would do far better"
    notice(message)


def _is_native(word: str, alphabet: set[str], spoken_letters: set[str]) -> bool:
    """A word in another script would be spelt with nothing but the rare letters' unit."""
    return RARE not in spell(word, alphabet) or spoken_letters.issuperset(letters_of(word))
