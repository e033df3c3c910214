"""Build and decode with 20,000 words and a bigram.

The lexicon is CMUdict, from the pocketsphinx wheel, and the bigram is estimated from made-up
sentences of Zipf-distributed words plus AN4's training text. So this shows time and memory at
that scale. Its error rate says nothing about real large-vocabulary recognition.
"""

import common

if __name__ == "__main__":
    common.use_own_environment()

from pathlib import Path

import numpy as np
import pocketsphinx

from noisecomp.arrays import seeded
from noisecomp.graph.arpa import read_arpa
from noisecomp.graph.lang import read_lexicon
from noisecomp.io.files import read_json, write_lines
from noisecomp.io.text import read_transcripts

WORDS, SENTENCES = 20_000, 100_000


def main() -> None:
    options = common.parse_options(__doc__)
    an4, work = (
        common.run_recipe("an4", options, "--stop-stage", "3", "--methods", "none"),
        options.work_dir / "vocabulary",
    )
    lexicon, random = read_lexicon(an4 / "data/local/dict/lexicon.txt"), seeded("vocabulary")
    phones = {phone for prons in lexicon.values() for pron in prons for phone in pron}
    cmudict = read_lexicon(Path(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict")))
    usable = [
        word for word, prons in cmudict.items() if all(phones.issuperset(pron) for pron in prons)
    ]
    for index in random.permutation(len(usable)):
        if len(lexicon) < WORDS:
            lexicon.setdefault(usable[index].upper(), cmudict[usable[index]])
    write_lines(
        work / "dict/lexicon.txt",
        (f"{word} {' '.join(pron)}" for word, prons in lexicon.items() for pron in prons),
    )
    zipf = 1 / np.arange(1, WORDS + 1)
    sentences = [
        *read_transcripts(an4 / "data/train/text").values(),
        *random.choice(list(lexicon), (SENTENCES, 10), p=zipf / zipf.sum()),
    ]
    write_lines(
        work / "text", (f"s{number} {' '.join(words)}" for number, words in enumerate(sentences))
    )

    # Plain monophones: the recipe's model lacks some of the word positions that these words need.
    utils, model = common.ROOT / "utils", work / "mono"
    for stamp in work.glob("*/.done.*"):
        stamp.unlink()
    steps = {
        "estimate": [
            utils / "train_lm.sh",
            "--lexicon",
            work / "dict/lexicon.txt",
            work / "text",
            work / "lm.gz",
        ],
        "lexicon": [utils / "prepare_lang.sh", work / "dict", "", "", work / "lang"],
        "grammar": [utils / "format_lm.sh", work / "lang", work / "lm.gz", work / "lang_test"],
        "train": [
            common.ROOT / "steps/train_mono.sh",
            "--config",
            common.ROOT / "egs/an4/conf/train.conf",
            an4 / "data/train",
            work / "lang",
            model,
        ],
        "graph": [utils / "mkgraph.sh", work / "lang_test", model, work / "graph"],
        "decode": [
            common.ROOT / "steps/decode.sh",
            work / "graph",
            an4 / "data/test",
            work / "decode",
        ],
    }
    figures = {}
    for name, command in steps.items():
        figures[f"{name} seconds"], figures[f"{name} MB"] = seconds, peak = common.measure_command(
            *command
        )
        print(f"{name}: {seconds:.1f} s, {peak:.0f} MB")
    figures["real-time factor"] = seconds / read_json(work / "decode/cost.json")["audio_seconds"]
    with np.load(work / "graph/graph.npz") as graph:
        print(
            f"{len(lexicon)} words, {len(read_arpa(work / 'lm.gz')[1])} bigrams, "
            f"{len(graph['state'])} nodes, {len(graph['target'])} arcs"
        )
    print(
        f"real-time factor {figures['real-time factor']:.3f}, start-up included;",
        (work / "decode/wer").read_text().splitlines()[0],
    )
    common.publish(figures, options)


if __name__ == "__main__":
    main()
