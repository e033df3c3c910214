"""The interface between every compensation and the one decoder."""

import functools
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.decoder import search
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.network import Network
from noisecomp.features.frames import Frames
from noisecomp.interface import Pluggable
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.padded import PaddedModel
from noisecomp.model.tiles import new_tiles

_padded = functools.lru_cache(maxsize=2)(PaddedModel)


class Cleaned(NamedTuple):
    """Frames without their noise, for an adaptation to learn from."""

    frames: Frames
    audible: Array  # (T,) whether the speech stood out enough to tell anything


class Compensation(Pluggable):
    """Scores tied HMM states in noise. One instance hears one speaker's utterances, in order.

    Override `score` and `update` to work a frame at a time in Python. For speed, override
    `advance` instead, as the built-in methods do.
    """

    kind: ClassVar[str] = "compensation"

    opening_frames = 0  # how much of the audio `start` wants when there is no noise sample
    block_frames = 0  # `advance` gets this many frames at a time; 0 for any number
    look_ahead = 0  # and sees this many more
    posterior_scale = 1.0
    # Whether it works from the log-mel frames, and so with any model whose features are linear.
    takes_any_features: ClassVar[bool] = False
    uses_twin: ClassVar[bool] = False  # whether it takes the model that is kept for it, if any
    is_adapting = False  # whether `take_cleaned` will be called
    noise: Array | None = None  # the current log-mel estimate, if the method has one

    def __init__(self, model: Any, config: Any, random: np.random.Generator) -> None:
        self.model, self.config, self.random = model, config, random

    @classmethod
    def for_model(cls, model: AcousticModel, config: Any, random: np.random.Generator) -> Self:
        return cls(_padded(model), config, random)

    @classmethod
    def variant(cls, model: AcousticModel, config: Any, adaptation: str) -> type["Compensation"]:
        """The class that does the work for this model, and the adaptation of this name if any."""
        return cls

    @classmethod
    def is_live(cls, config: Any) -> bool:
        """Whether an adaptation after it is to learn as the audio goes on, and not in passes."""
        return False

    def adapt(self, model: AcousticModel, transform: Array | None) -> None:
        """With `takes_any_features`: go on with this model, and this map of its features."""
        raise NotImplementedError

    def take_cleaned(self) -> Cleaned:
        """With `takes_any_features`: the frames that were decoded since the last call."""
        raise NotImplementedError

    def start(self, frames: Frames, is_sample: bool) -> None:
        """Hear the noise sample or, without one, the opening of the audio."""

    def score(self, features: Array, active: Array) -> Array:
        """Log-likelihoods (states,) of one frame. Only those marked in `active` are read."""
        raise NotImplementedError(f"{type(self).__name__} must define `score` or `advance`")

    def update(self, features: Array, posteriors: Array) -> None:
        """Hear the decoder's state posteriors (states,) for the frame just scored."""

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> Array | None:
        """Take the decoder through `frames`. Return each frame's log-mel noise, or None."""
        track = []

        def loop(network: Network, beam: search.Beam, t: int, end: int) -> int:
            while t < end and search.has_room(network, beam):
                search.expand(network, beam)
                search.find_active(beam)
                beam.loglikes[:] = self.score(frames.features[t], beam.is_active)
                if not np.isfinite(beam.loglikes[beam.is_active]).all():
                    raise ValueError(f"{type(self).__name__}.score gave NaN or infinity")
                search.absorb(network, beam)
                search.find_posteriors(network, beam, f32(self.posterior_scale))
                self.update(frames.features[t], beam.posteriors)
                if self.noise is not None:
                    track.append(self.noise.copy())
                t += 1
            return t

        decoder.run(loop, frames.length)
        return dense(track) if len(track) == frames.length else None


class CompiledCompensation(Compensation):
    """A built-in method. It sees the model itself, and not the padded view."""

    model: AcousticModel

    @classmethod
    def for_model(cls, model: AcousticModel, config: Any, random: np.random.Generator) -> Self:
        return cls(model, config, random)


class Uncompensated(CompiledCompensation):
    """The model as it was trained."""

    def __init__(self, model: AcousticModel, config: Any, random: np.random.Generator) -> None:
        super().__init__(model, config, random)
        self._tiles = new_tiles(model.gaussians)

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> None:
        decoder.hear(self._tiles, frames.features)
