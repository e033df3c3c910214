"""Our CPU time over Kaldi's, on read speech."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import sys

import against_kaldi


def main() -> None:
    every = " ".join(against_kaldi.TARGETS)
    defaults = {"--kaldi-root": "", "--rows": every}
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults=defaults)
    if not options.kaldi_root:
        sys.exit("error: give a copy of Kaldi's repository as --kaldi-root")
    common.publish(against_kaldi.compare(options, common.chosen_rows(options, every)), options)


if __name__ == "__main__":
    main()
