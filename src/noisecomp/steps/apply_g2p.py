"""Giving a lang directory guessed pronunciations for the words that it lacks."""

import itertools
from dataclasses import replace
from pathlib import Path

from noisecomp.errors import notice, some_of
from noisecomp.graph.lang import LANG, LANG_FILES, load_lang
from noisecomp.graph.pronounce import entries_of, guess_pronunciations
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove, write_lines
from noisecomp.io.outputs import check_folder, claimed
from noisecomp.lang.arpa import words_of_arpa
from noisecomp.lang.sentences import sentences_of
from noisecomp.steps.lang import GUESSES, GUESSES_FILE, write_lang
from noisecomp.steps.normalize_text import TranscriptReader
from noisecomp.steps.stamp import Stamp
from noisecomp.steps.tables import refuse_same
from noisecomp.steps.transcripts import check_enough_known


def apply_g2p(
    lang_dir: Path, data: Path, target: Path, *, lm: Path | None = None, lm_text: Path | None = None
) -> None:
    refuse_same(lang_dir, target)
    check_folder(target, [LANG, GUESSES], [lm, lm_text])
    lang = load_lang(lang_dir)
    source = DataDir(data)
    inputs = [*(lang_dir / name for name in LANG_FILES), data / "text", lm or "", lm_text or ""]
    stamp = Stamp(target, "g2p", None, inputs)
    if stamp.holds():
        print(f"{target} is up to date")
        return

    more_text = map(TranscriptReader(lang, source), sentences_of(lm_text)) if lm_text else ()
    words = set(itertools.chain(*source.text.values(), *more_text, words_of_arpa(lm)))
    guesses = guess_pronunciations(lang.lexicon, words, set(lang.topology.silences))
    if guesses:
        check_enough_known(source, lang)
        notice(
            f"the lexicon lacks {len(guesses)} words, which get guesses: "
            f"{some_of(entries_of(guesses))}. The lang directory's {GUESSES_FILE} lists them; to "
            "correct one, add it to the lexicon"
        )
    write_lang(replace(lang, lexicon=lang.lexicon | guesses), target)
    with claimed(target, [GUESSES]):
        remove(target, GUESSES_FILE)
        if guesses:
            write_lines(target / GUESSES_FILE, entries_of(guesses))
    stamp.seal(target / name for name in (*LANG_FILES, GUESSES_FILE))
