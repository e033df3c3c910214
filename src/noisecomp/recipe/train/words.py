"""The words: how they are pronounced, and which may follow which."""

from dataclasses import dataclass
from pathlib import Path

from noisecomp.graph.lang import load_lang
from noisecomp.io.datadir import DataDir
from noisecomp.lang.written import UNKNOWN
from noisecomp.recipe.calls import Steps
from noisecomp.recipe.schedule import (
    CONNECTED_WORDS,
    WordSize,
    choose_word_size,
)
from noisecomp.recipe.train.request import TrainRequest
from noisecomp.steps.transcripts import known_transcripts


@dataclass(frozen=True)
class Words:
    steps: Steps
    request: TrainRequest
    lang: Path  # to train with
    has_whole_words: bool
    word_size: WordSize  # if so

    def lang_test(self, data: Path, target: Path, held_out: Path | None = None) -> Path:
        """The lang to recognise with. Of the transcripts, it sees only those of `data`."""
        if self.request.lm:
            self.steps.call("utils/format_lm.sh", self.lang, self.request.lm, target)
        elif self.request.estimates_lm:
            script = "utils/prepare_lang_test.sh"
            lm_text = self.request.lm_text
            options = {"lm_text": lm_text, "held_out": held_out if lm_text else None}
            self.steps.call(script, self.lang, data, target, **options)
        else:
            return self.lang
        return target


def prepare_words(steps: Steps, request: TrainRequest, data: Path, work: Path) -> Words:
    """Make the lang directory, and copy the user's data, which is only read, to `data`."""
    lang = work / "lang"
    dictionary = work / "dict"
    more_words = {"lm": request.lm, "lm_text": request.lm_text}
    word_size = CONNECTED_WORDS

    def prepare_lang(source: Path | None, oov: str, target: Path, states: int | None) -> None:
        steps.call("utils/prepare_lang.sh", source, oov, "", target, num_nonsil_states=states)

    if request.in_letters:
        if not request.units:
            print("== Too many words for a model of each, and no lexicon: spelling them in letters")
        steps.call("utils/prepare_letter_dict.sh", request.data, dictionary, data, **more_words)
        prepare_lang(dictionary, UNKNOWN, lang, request.num_states)
        return Words(steps, request, lang, has_whole_words=False, word_size=word_size)

    if request.in_whole_words:
        steps.call("utils/copy_data_dir.sh", request.data, data, features=False)
        word_size = choose_word_size(request.source)
        states = word_size.states if request.num_states is None else request.num_states
        steps.call("utils/prepare_word_dict.sh", request.data / "text", dictionary)
        prepare_lang(dictionary, request.oov, lang, states)
    else:
        lexicon = request.lexicon
        if lexicon == "cmudict":
            steps.call("utils/prepare_cmudict.sh", request.data, dictionary)
            lexicon = dictionary
        # An OOV word asks for unknown words to be trained as that one, and not guessed.
        given = lang if request.oov else work / "lang_given"
        prepare_lang(lexicon, request.oov, given, request.num_states)
        steps.call("utils/normalize_text.sh", given, request.data, data, keep_case=True)
        if not request.oov:
            steps.call("utils/apply_g2p.sh", given, data, lang, **more_words)
    loaded = load_lang(lang)
    known_transcripts(DataDir(data), loaded)  # to fail before the features are made
    return Words(steps, request, lang, loaded.topology.whole_word, word_size)
