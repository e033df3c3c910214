"""`noisecomp score` on references as people keep them, and against NIST's sclite."""

import re
import shutil
import subprocess

import kaldialign
import pytest
from helpers import write_files

from noisecomp.arrays import seeded
from noisecomp.errors import NoisecompError
from noisecomp.scoring.edits import align_words, letter_edits
from noisecomp.scoring.files import score_files

needs_sctk = pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")


def scored(folder, reference, hypotheses):
    write_files(folder, ref=reference, hyp=hypotheses)
    return score_files(folder / "ref", folder / "hyp")


@pytest.mark.parametrize(
    ("reference", "hypotheses", "errors", "words"),
    [
        ("that is { okay / ok } now (a-1)\n", "that is ok now (a-1)\n", 0, 4),
        ("{uh/@} go { all right / alright } (a-1)\n", "a-1 go all right\n", 0, 3),
        ("Go On (A-1)\n", "go on (a-1)\n", 0, 2),
        ("go on. (a-1)\n", "go on (a-1)\n", 1, 2),  # sclite counts the stop
        ("a1 three [noise] eight <sil> [door slams].\n", "a1 three <UNK> eight\n", 0, 2),
        ("a1 « Three—eight, five ? »\n", "a1 THREE EIGHT FIVE\n", 0, 3),
        ("a1 Polish, polish\n", "a1 polish, Polish\n", 2, 2),  # both sides have case and commas
        ("a1 İki Irmak altı\n", "a1 iki ırmak altı\n", 0, 3),
        ("a1 don’t cafe\u0301\n", "a1 don't café\n", 0, 2),
        ("a1 今 天 天 气 很 好\n", "a1 今天天气不好\n", 1, 6),
        ("a1 三八五。\n", "a1 三 八 五\n", 0, 3),
        ("yes yes\nno no\nstop stop\n", "yes yes\nno go\nstop stop\n", 1, 3),
    ],
)
def test_the_right_figure(tmp_path, reference, hypotheses, errors, words):
    score = scored(tmp_path, reference, hypotheses)
    assert (score.errors, score.words) == (errors, words)


def test_tags_are_counted_and_their_letters_are_not(tmp_path, caplog):
    assert scored(tmp_path, "a1 go [noise] on [noise]\n", "a1 go on\n").letter_errors == (0, 4)
    assert "2 tags are left out" in caplog.text


@pytest.mark.parametrize(
    ("reference", "hypotheses", "cause"),
    [
        ("three eight five\none nine three\nfive one\n",) * 2 + ("seem to have no keys",),
        ("the cat sat\nthe dog ran\n",) * 2 + ("seem to have no keys",),
        ("go { on / up (a-1)\n", "go on (a-1)\n", "braces of 'a-1' do not match"),
        ("go on (a-1)\n", "go { on / up } (a-1)\n", "has alternatives"),
        ("{\\rtf1 a1 go on}", "a1 go on\n", "as plain text"),
    ],
)
def test_what_is_ambiguous_is_an_error(tmp_path, reference, hypotheses, cause):
    with pytest.raises(NoisecompError, match=cause):
        scored(tmp_path, reference, hypotheses)


def garbled(words, vocabulary, share, random):
    changed = []
    for word in words:
        fate = random.random() / share
        changed += [] if fate < 0.3 else [random.choice(vocabulary)] if fate < 0.7 else [word]
        changed += [random.choice(vocabulary)] if 0.7 < fate < 1 else []
    return changed


def with_alternatives(words, vocabulary, random):
    written = []
    for word in words:
        if random.random() < 0.15:
            choices = [" ".join(random.choice(vocabulary, random.integers(3))) or "@", word]
            word = "{ " + " / ".join(random.permutation(choices)) + " }"
        written.append(word.upper() if random.random() < 0.1 else word)
    return " ".join(written)


@needs_sctk
@pytest.mark.parametrize(("count", "longest", "distinct"), [(300, 14, 4), (2, 4000, 60)])
def test_every_utterance_of_a_trn_file_scores_as_in_sclite(tmp_path, count, longest, distinct):
    random = seeded("sclite", count)
    vocabulary = [f"w{number}" for number in range(distinct)]
    reference = hypotheses = ""
    for number in range(count):
        words = random.choice(vocabulary, random.integers(longest // 2, longest)).tolist()
        reference += f"{with_alternatives(words, vocabulary, random)} (s-{number})\n"
        share = 0.7 if count > 2 else 0.25
        hypotheses += f"{' '.join(garbled(words, vocabulary, share, random))} (s-{number})\n"
    score = scored(tmp_path, reference, hypotheses)

    command = [
        "sctk",
        "sclite",
        "-r",
        "ref",
        "trn",
        "-h",
        "hyp",
        "trn",
        "-i",
        "rm",
        "-o",
        "pra",
        "stdout",
    ]
    report = subprocess.check_output(command, cwd=tmp_path, text=True)
    found = re.findall(r"id: \((\S+)\)\nScores: \(#C #S #D #I\) (\d+) (\d+) (\d+) (\d+)", report)
    assert len(found) == count
    for key, *counts in found:
        right, substitutions, deletions, insertions = map(int, counts)
        own = score.of([key])
        assert (own.substitutions, own.deletions, own.insertions) == (
            substitutions,
            deletions,
            insertions,
        )
        assert own.words == right + substitutions + deletions


def test_a_long_utterance_has_as_few_errors_as_by_the_full_table():
    random = seeded("long")
    vocabulary = [f"w{number}" for number in range(30)]
    reference = random.choice(vocabulary, 900).tolist()
    hypothesis = list(map(str, garbled(reference, vocabulary, 0.4, random)))
    pairs = align_words(reference, hypothesis)
    assert [word for word, _ in pairs if word] == reference
    assert [word for _, word in pairs if word] == hypothesis
    assert sum(a != b for a, b in pairs) == kaldialign.edit_distance(reference, hypothesis)["total"]
    letters = "".join(reference), "".join(hypothesis)
    assert letter_edits(*letters) == kaldialign.edit_distance(*letters)["total"]
