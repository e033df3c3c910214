"""What a speaker's recordings teach a Gaussian model, kept in a file."""

import dataclasses
import hashlib
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError
from noisecomp.io.files import read_arrays, reading_arrays, write_arrays
from noisecomp.io.outputs import FileKind
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.session import Decoded

_FIELDS = ("system", "model", "transform")


def _is_profile(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with reading_arrays(path), zipfile.ZipFile(path) as archive:
        return set(archive.namelist()) == {f"{name}.npy" for name in _FIELDS}


PROFILE = FileKind("profile", _is_profile)


def _identity(acoustics: Acoustics) -> str:
    return hashlib.sha256(acoustics.model.gaussians.means.tobytes()).hexdigest()[:16]


def check_transform(acoustics: Acoustics, transform: Array, where: object) -> None:
    """Kernels do not check bounds."""
    shape = acoustics.adaptation.transform_shape or transform.shape
    if transform.shape != shape or not np.isfinite(transform).all():
        raise NoisecompError(
            f"{where} is no transform for '{acoustics.system.text}' and this model, which need the "
            f"shape {shape}; estimate it again with those"
        )


@dataclass(frozen=True)
class Profile:
    system: str
    model: str  # a digest of the Gaussians that the transform is for
    transform: Array

    @classmethod
    def learnt(
        cls, acoustics: Acoustics, decode: Callable[[Array | None], Decoded], name: str
    ) -> "Profile":
        """`decode` makes one learning pass over the speaker, through a transform."""
        assert acoustics.system.adaptation
        transform = None
        for _ in range(max(acoustics.system.adaptation.config.iterations, 1)):
            statistics = acoustics.statistics(decode(transform), transform)
            transform = acoustics.adaptation.estimate(statistics, name)
        return cls(acoustics.system.text, _identity(acoustics), dense(transform))

    def save(self, path: Path) -> None:
        if not np.isfinite(self.transform).all():
            raise NoisecompError(f"{path}: the transform is not finite; check the audio")
        write_arrays(Path(os.path.realpath(path)), dataclasses.asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Profile":
        system, model, transform = read_arrays(path, _FIELDS).values()
        if transform.ndim != 2 or transform.dtype != np.float32 or not np.isfinite(transform).all():
            raise NoisecompError(f"{path} is damaged; make it again with `noisecomp adapt`")
        return cls(str(system), str(model), transform)

    def check(self, acoustics: Acoustics, path: Path) -> None:
        own = acoustics.system.adaptation
        if not own or own.name != self.system.rpartition("+")[2].partition(":")[0]:
            raise NoisecompError(
                f"{path} is for '{self.system}', not '{acoustics.system.text}'; leave out --method"
            )
        if self.model != _identity(acoustics):
            raise NoisecompError(
                f"{path} is for another model; run `noisecomp adapt` with this one"
            )
        check_transform(acoustics, self.transform, path)
