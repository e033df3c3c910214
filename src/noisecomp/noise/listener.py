"""A learner at work on one speaker's utterances, a block at a time."""

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.features.frames import FeatureSpec
from noisecomp.noise.learner import CONTEXT, Heard, LearnerConfig, NoiseLearner
from noisecomp.noise.prior import SpeechPrior

BLOCK_FRAMES, LOOK_AHEAD = 128, 40  # for files
OPENING_FRAMES = 2000
_LEAST_STRETCH = 120  # a shorter block is learnt from together with the frames before it


class Listener:
    def __init__(self, prior: SpeechPrior, config: LearnerConfig) -> None:
        self.learner = NoiseLearner(prior, config)
        self._spec, self._earlier = FeatureSpec(prior.options), zeros(0, len(prior.centre))
        self._quietest = prior.centre + prior.space.spectrum(
            prior.means[prior.means[:, 0].argmin()]
        )

    def alive(self, logmel: Array) -> Array:
        """With the quietest class of speech in place of digital silence, which fits nothing."""
        quiet = self._quietest + self.learner.channel.spectrum
        return dense(np.where(self._spec.is_dead(logmel)[:, None], quiet, logmel))

    def start(self, logmel: Array, is_sample: bool) -> None:
        """Hear a noise sample, or rehearse on the opening of the audio itself."""
        logmel = logmel[~self._spec.is_dead(logmel)]
        if len(logmel) and is_sample:
            self.learner.hear_sample(logmel)
        elif len(logmel):
            self.learner.guess_gain(logmel)
            # Backwards, so that what is remembered best is what comes first.
            for block in reversed(np.array_split(logmel, -(-len(logmel) // BLOCK_FRAMES))):
                self.learner.learn(block, len(block))

    def hear(
        self, logmel: Array, upcoming: Array, cleaning: bool, view: Array | None = None
    ) -> Heard:
        """Learn from the next frames and those beyond them, and explain the former."""
        before = self._earlier[-max(_LEAST_STRETCH - len(logmel) - len(upcoming), CONTEXT) :]
        stretch = np.concatenate([before, self.alive(logmel), self.alive(upcoming)])
        end = len(before) + len(logmel)
        self._earlier = np.concatenate([self._earlier, stretch[len(before) : end]])[
            -_LEAST_STRETCH:
        ]
        self.learner.learn(stretch, len(logmel))
        return self.learner.explain(stretch, len(before), end, cleaning, view)
