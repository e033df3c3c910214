"""The channel: what a microphone, a distance and a voice add to every patch of the speech."""

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.noise.prior import SpeechPrior

_PATCH_WEIGHT = 0.1  # patches are far from independent
_MEMORY = 4000  # frames
_GAIN_VARIANCE, _SHAPE_VARIANCE = 4.0, 0.5  # beforehand, in log power
_LOWEST_GAIN = -4.0  # that quiet audio alone may suggest
_LOUD = 0.9  # the quantile of speech that counts as loud


class PatchChannel:
    """Recursive Gauss-Newton on the S coefficients of the average spectrum."""

    def __init__(self, prior: SpeechPrior) -> None:
        self._space = space = prior.space
        self.patch = np.zeros(space.dim)
        # A microphone's response is smooth, so higher cepstra are held closer to zero.
        spread = np.append(_GAIN_VARIANCE, _SHAPE_VARIANCE / np.arange(1, space.statics))
        self._precision = np.diag(1 / (space.per_level**2 * spread))
        self._past = self._present = np.zeros(
            (space.statics, space.statics + 1)
        )  # [JᵀΣ⁻¹J | JᵀΣ⁻¹y]
        order = np.argsort(prior.means[:, 0])
        loud = np.searchsorted(np.cumsum(np.exp(prior.log_weights[order])), _LOUD)
        self._loud_speech, self._peak = prior.means[order[loud], 0], -np.inf

    @property
    def spectrum(self) -> Array:
        return dense(self._space.spectrum(self.patch))

    @property
    def gain(self) -> float:
        return float(self.patch[0]) / self._space.per_level

    def hear_levels(self, levels: Array) -> None:
        self._peak = max(self._peak, levels.max())

    def guess_gain(self, levels: Array) -> None:
        self.patch[0] = np.quantile(levels, _LOUD) - self._loud_speech
        self.hear_levels(levels)

    def update(self, equations: list[Array]) -> None:
        """From each noise's information and gradient (D, D + 1) at the present channel."""
        statics, total = self._space.statics, _PATCH_WEIGHT * np.sum(equations, axis=0)
        normal = total[:statics, :statics]
        self._present = np.column_stack(
            [normal, total[:statics, -1] + normal @ self.patch[:statics]]
        )
        # Speech cannot be louder than anything heard so far, which tells of a quiet microphone.
        expected = np.clip(self._peak - self._loud_speech, _LOWEST_GAIN * self._space.per_level, 0)
        both = self._past + self._present
        self.patch[:statics] = np.linalg.solve(
            both[:, :-1] + self._precision, both[:, -1] + self._precision[0] * expected
        )

    def settle(self, share: float, frames: int) -> None:
        """Keep this share of the present evidence, after so many new frames."""
        self._past = self._past * np.exp(-frames / _MEMORY) + share * self._present
