"""Commands without recordings: a list of phrases, on the network that read speech trained."""

import common

if __name__ == "__main__":
    common.use_own_environment()

from read_speech import ReadSpeech

from noisecomp import Recognizer
from noisecomp.io.datadir import DataDir
from noisecomp.scoring.detection import misses_and_alarms
from noisecomp.scoring.results import markdown_table


def main() -> None:
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults={"--split": "test"})
    speech, split = ReadSpeech(options), options.split
    if not ((model := speech.exp / "nnet_whisper-tiny") / "graph").exists():
        speech.recipe("--stop-stage=5", "--methods=nnet")
    data = common.run_recipe("speech_commands", options, "--stop-stage=2", f"--split={split}")
    commands = {words[0].upper() for words in DataDir(data / "data/train").text.values()}
    recognizer = Recognizer(model, phrases=sorted(commands), lang=speech.data / "lang")
    table = [["set", "missed", "accepted"]]
    for name in (split, f"{split}_outdoor_10", f"{split}_events_10"):
        clips = DataDir(data / "data" / name)
        results = recognizer._recognize_directory(clips)
        heard = {key: [(word.text.lower(), 1.0) for word in r.words] for key, r in results}
        table.append([name, *(f"{rate:.1f}" for rate in misses_and_alarms(clips.text, heard, 0))])
    print(*markdown_table(table), sep="\n")


if __name__ == "__main__":
    main()
