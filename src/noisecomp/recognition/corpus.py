"""Decoding the speakers of a data directory."""

from collections.abc import Iterator
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.features.frames import Frames
from noisecomp.io.datadir import DataDir
from noisecomp.methods import System, parse_system
from noisecomp.model.acoustic import AcousticModel
from noisecomp.recognition.engine import Engine, check_system, trained_settings
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.observations import Observations
from noisecomp.recognition.record import read_feature_record
from noisecomp.recognition.statics import AudioStatics, StoredStatics


def system_for_data(
    model: AcousticModel, text: str, config_file: Path | None, model_dir: Path, data: Path
) -> System:
    """A front end that the features already went through counts as part of the system."""
    record, settings = read_feature_record(data), trained_settings(model.features)
    applied = record.front_end if record else ""
    if record and applied:
        settings[applied] = record.front_end_settings
    system = parse_system(text, config_file, settings)
    if record and applied:
        done = parse_system(applied, None, settings).front_end
        asked = system.front_end or done
        assert asked and done
        if (asked.name, asked.config) != (done.name, done.config):
            raise NoisecompError(
                f"{data} already went through {applied}, and not as '{asked.text}' would do it; "
                "decode the original data, or leave the front end out of --method"
            )
        if not system.front_end:
            system = parse_system(f"{applied}+{text}", config_file, settings)
    check_system(system, model, model_dir)
    return system


def uses_stored_features(data: DataDir, system: System) -> bool:
    record = read_feature_record(data.path)
    if (
        data.has_features
        and record
        and record.front_end
        and all(m.implied for m in system.audio_filters)
    ):
        return True
    # One that was only implied is done without, unless the same features can be made after it.
    if any(not method.implied or (data.has_audio and record) for method in system.audio_filters):
        return False
    return data.has_features and (not system.front_end or bool(record and record.front_end))


class Corpus:
    """Reads feats.scp when it is what the system needs, and the audio otherwise."""

    def __init__(
        self,
        data: DataDir,
        engine: Engine,
        model_dir: Path,
        sample: Path | None,
        track: Path | None,
    ) -> None:
        system, options = engine.system, engine.spec.options
        stored = uses_stored_features(data, system)
        if not stored and data.has_features and not system.front_end:
            StoredStatics(data, options)  # unfit features are an error, whichever is read
        self._method = system.compensation
        self._takes_track = bool(self._method and self._method.implementation.takes_noise_track)
        enhances = system.front_end and not stored
        if track and not (self._takes_track or enhances):
            raise NoisecompError(
                f"'{system.text}' takes no noise track; use log-add or a front end"
            )
        self.noise = NoiseInputs(data, options, sample, track)
        source = (
            StoredStatics(data, options)
            if stored
            else AudioStatics(data, options, self.noise, system, model_dir)
        )
        self._observations = Observations(data, engine.spec, source, engine.model.background)

    def of_speaker(self, speaker: str) -> Iterator[tuple[str, Frames]]:
        for key, frames in self._observations.of_speaker(speaker):
            track = self.noise.logmel(key, self._method) if self._takes_track else None
            if track is not None:
                if len(track) != frames.length:
                    raise NoisecompError(
                        f"the noise track of '{key}' has {len(track)} frames and its features "
                        f"have {frames.length}; make the track from the same data"
                    )
                frames = frames._replace(given_noise=track)
            yield key, frames
