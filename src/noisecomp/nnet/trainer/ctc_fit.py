"""Training the adapter of a CTC model. A run that is killed goes on from its checkpoint."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from noisecomp.arrays import Array, dense, seeded
from noisecomp.audio.resample import resampled
from noisecomp.errors import NoisecompError
from noisecomp.io.stored import read_arrays, write_arrays
from noisecomp.memory import release_free_memory
from noisecomp.nnet.ctc.adapter import Adapter
from noisecomp.nnet.ctc.model import LONGEST_SECONDS
from noisecomp.nnet.ctc.schedule import Example
from noisecomp.nnet.trainer.ctc_adapter import WithAdapter
from noisecomp.nnet.trainer.ctc_families import Family

_STEPS_PER_CHECKPOINT = 25
_WARM_UP = 0.1  # of the steps
_SPEEDS = (18, 19, 20, 21, 22)  # in twentieths
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")


class AdapterFitter:
    def __init__(
        self, family: Family, start: Adapter, audio_of: Callable[[str], Array], has_masks: bool
    ) -> None:
        """`audio_of` gives an example's samples, in ±1."""
        self._network = WithAdapter(family)
        self._network.start_training(has_masks)
        self._blank = family.published.config.pad_token_id
        self._longest = LONGEST_SECONDS * family.extractor.sampling_rate
        self._audio_of = audio_of
        self._device = next(family.parameters()).device
        self._start = [torch.tensor(part, device=self._device) for part in start]
        self._weights = [part.clone().requires_grad_() for part in self._start]
        self._optimiser = torch.optim.Adam(self._weights, betas=(0.9, 0.98), fused=True)

    @property
    def adapter(self) -> Adapter:
        return Adapter(*(dense(part.detach().cpu().numpy()) for part in self._weights))

    def train(
        self,
        steps: list[list[Example]],
        peak_rate: float,
        pull: float,
        checkpoint: Path,
        on_step: Callable[[float], object],
    ) -> None:
        """Each step also draws the weights back to their start, by `pull` times its rate."""
        done = self._load(checkpoint) if checkpoint.exists() else 0
        for number in range(done, len(steps)):
            share = number / len(steps)
            rate = peak_rate * min((number + 1) / (_WARM_UP * len(steps)), 1 - share)
            loss = self._find_gradient(steps[number], number)
            if not np.isfinite(loss):
                raise NoisecompError("training diverged; check the audio and its transcripts")
            self._optimiser.param_groups[0]["lr"] = rate
            self._optimiser.step()
            with torch.no_grad():
                for weights, start in zip(self._weights, self._start, strict=True):
                    weights.lerp_(start, min(pull * rate, 1))
            if (number + 1) % _STEPS_PER_CHECKPOINT == 0:
                self._save(checkpoint, number + 1)
            release_free_memory()  # every utterance leaves blocks of another size
            on_step(loss)

    def _find_gradient(self, examples: list[Example], number: int) -> float:
        """Return the loss for each second."""
        torch.manual_seed(number)
        random = seeded("speed", number)
        seconds = sum(example.seconds for example in examples)
        total = 0.0
        self._optimiser.zero_grad()
        for example in examples:
            spoken = self._audio_of(example.key)
            samples = resampled(spoken, int(random.choice(_SPEEDS)), 20)
            if len(samples) > self._longest:
                samples = spoken[: self._longest]
            loss = self._loss(torch.tensor(dense(samples), device=self._device), example) / seconds
            loss.backward()
            total += loss.item()
        torch.nn.utils.clip_grad_norm_(self._weights, 1)
        return total

    def _loss(self, samples: Tensor, example: Example) -> Tensor:
        # Apart, a layer's gradient is not padded to the size of them all.
        by_layer = (part.unbind() for part in self._weights)
        log_posteriors = self._network(samples, samples, *by_layer)
        return functional.ctc_loss(
            log_posteriors,
            torch.tensor(example.tokens, dtype=torch.long, device=self._device),
            [len(log_posteriors)],
            [len(example.tokens)],
            blank=self._blank,
            reduction="sum",
            zero_infinity=True,  # where there are more tokens than frames
        )

    def _save(self, path: Path, steps_done: int) -> None:
        arrays: dict[str, object] = {"steps_done": steps_done, **self.adapter._asdict()}
        for name, weights in zip(Adapter._fields, self._weights, strict=True):
            for kind in _MOMENTS:
                arrays[f"{name}.{kind}"] = self._optimiser.state[weights][kind].cpu().numpy()
        write_arrays(path, arrays)

    def _load(self, path: Path) -> int:
        stored = read_arrays(path)
        tensors = {name: torch.tensor(part, device=self._device) for name, part in stored.items()}
        for name, weights in zip(Adapter._fields, self._weights, strict=True):
            weights.data.copy_(tensors[name])
            self._optimiser.state[weights] = {kind: tensors[f"{name}.{kind}"] for kind in _MOMENTS}
        return int(stored["steps_done"])
