"""The text files of a lang directory as Kaldi lays one out, for the words of the tests' corpus."""

import math

from helpers import write_files

# Each pronunciation's probability, the chance of a pause after it, and the factors on it after a
# pause and after speech. The words are not in the order that we would number them in.
ENTRIES = {
    ("two", "t uw"): (1, 0.7, 1.2, 0.6),
    ("one", "w ah n"): (1, 0.5, 1, 1),
    ("three", "th r iy"): (1, 0.4, 0.8, 1.3),
    ("six", "s ih k s"): (1, 0.6, 1.1, 0.9),
    ("six", "s iy k"): (0.3, 0.2, 0.7, 1.4),
}
EDGES = 0.8, 2.0, 0.5
_SILENCE = [[0, 1, 2, 3], [1, 2, 3, 4], [1, 2, 3, 4], [1, 2, 3, 4], [4, 5]]
_SPEECH = [[0, 1, 2], [1, 2, 3], [2, 3]]  # its states may be skipped, the last one too
BASES = sorted({phone for _, phones in ENTRIES for phone in phones.split()})
PHONES = ["<eps>", "sil", *(f"{base}_{place}" for base in BASES for place in "BEIS")]
WORDS = ["<eps>", *dict.fromkeys(word for word, _ in ENTRIES), "#0", "<s>", "</s>"]


def placed(phones):
    first, *inner, last = phones.split()
    return (f"{first}_B", *(f"{phone}_I" for phone in inner), f"{last}_E")


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def _topology():
    chains, entries = range(6, len(PHONES)), []
    for phones, states in (
        ([1], _SILENCE),
        (range(2, 6), _SPEECH),
        (chains, [[0, 1], [1, 2], [2, 3]]),
    ):
        entries += [["<TopologyEntry> <ForPhones>", *phones, "</ForPhones>"]]
        for index, targets in enumerate(states):
            arcs = (f"<Transition> {target} {1 / len(targets)}" for target in targets)
            entries.append(["<State>", index, "<PdfClass>", index, *arcs, "</State>"])
        entries.append(["<State>", len(states), "</State> </TopologyEntry>"])
    return lines([["<Topology>"], *entries, ["</Topology>"]])


def _lexicon():
    speech, quiet, state, log = 1, 2, 3, math.log
    arcs = [(0, quiet, 1, 0, -log(EDGES[0])), (0, speech, 0, 0, -log(1 - EDGES[0]))]
    for (word, phones), (probability, pause, after_quiet, after_speech) in ENTRIES.items():
        first, *rest = map(PHONES.index, placed(phones))
        for source, factor in (quiet, after_quiet), (speech, after_speech):
            arcs.append((source, state, first, WORDS.index(word), -log(probability * factor)))
        arcs += [(state + i, state + i + 1, phone, 0, 0) for i, phone in enumerate(rest)]
        state += len(rest) + 1
        arcs += [(state - 1, quiet, 1, 0, -log(pause)), (state - 1, speech, 0, 0, -log(1 - pause))]
    return lines([*arcs, (quiet, -log(EDGES[1])), (speech, -log(EDGES[2]))])


def write_lang(folder):
    sets = [[1], *(range(first, first + 4) for first in range(2, len(PHONES), 4))]
    files = {
        "topo": _topology(),
        "phones.txt": lines(map(reversed, enumerate(PHONES))),
        "words.txt": lines(map(reversed, enumerate(WORDS))),
        "L.txt": _lexicon(),
        "G.txt": lines([*((0, 0, word, word, 1 + word / 4) for word in range(1, 5)), (0, 1.5)]),
        "sets.int": lines(sets),
        "roots.int": lines(["shared split", *phones] for phones in sets),
        "places.int": lines(range(first, len(PHONES), 4) for first in range(2, 6)),
    }
    write_files(folder, **files)
    write_files(folder / "phones", silence_txt="sil\n", optional_silence_txt="sil\n")
