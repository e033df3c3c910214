"""A speaker's audio is normalised by that speaker's own statistics, and filtered only once."""

import numpy as np
import pytest
from helpers import OPTIONS

from noisecomp.features.cmvn import CmsConfig
from noisecomp.features.frames import FeatureSpec
from noisecomp.io.datadir import DataDir
from noisecomp.recognition import observations
from noisecomp.recognition.statics import AudioStatics


class CountedStatics(AudioStatics):
    readings = 0

    def of_speaker(self, speaker):
        self.readings += 1
        return super().of_speaker(speaker)


@pytest.mark.parametrize(("most_held", "readings"), [(10**6, 1), (2, 2), (0, 2)])
def test_a_speaker_is_read_twice_only_if_too_long_to_hold(corpus, monkeypatch, most_held, readings):
    monkeypatch.setattr(observations, "_MOST_HELD_SECONDS", most_held)
    data = DataDir(corpus / "test")
    speaker, source = next(iter(data.speakers)), CountedStatics(data, OPTIONS)
    spec = FeatureSpec(OPTIONS, delta_order=0, cms=CmsConfig(scope="speaker", variance=False))

    seen = dict(observations.Observations(data, spec, source).of_speaker(speaker))

    assert source.readings == readings
    assert list(seen) == data.speakers[speaker]
    statics = [one for _, one in source.of_speaker(speaker)]
    values = np.concatenate([one.values for one in statics])
    live = np.concatenate([~spec.is_dead(one.logmel) for one in statics])
    features = np.concatenate([frames.features for frames in seen.values()])
    assert len(values) > 200
    np.testing.assert_allclose(features, values - values[live].mean(axis=0), atol=1e-3)
