"""The registry of methods, and systems such as `kalman:paper+cms+mllr:iterations=2`."""

import dataclasses
import functools
import importlib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError, nearest
from noisecomp.interface import Pluggable
from noisecomp.io.config import fill, mapping, read_yaml
from noisecomp.resources import CONF

DEFAULT_METHOD = "noise-mixture"
BUILT_IN = {
    "none": "noisecomp.gmm.compensation.base:Uncompensated",
    "cms": "noisecomp.features.cmvn:Cms",
    "reverb-filter": "noisecomp.frontends.reverb:ReverbFilter",
    "music-filter": "noisecomp.frontends.tones:MusicFilter",
    "spectral-subtraction": "noisecomp.frontends.subtraction:SpectralSubtraction",
    "tgsc": "noisecomp.frontends.tgsc:Tgsc",
    "mixture-filter": "noisecomp.frontends.mixture_filter:MixtureFilter",
    "kalman": "noisecomp.frontends.kalman:Kalman",
    "log-add": "noisecomp.gmm.compensation.log_add:LogAdd",
    "residual-em": "noisecomp.gmm.compensation.residual_em:ResidualEm",
    "sequential-em": "noisecomp.gmm.compensation.kullback_proximal:SequentialEm",
    "kullback-proximal": "noisecomp.gmm.compensation.kullback_proximal:KullbackProximal",
    "particle-filter": "noisecomp.gmm.compensation.particle_filter:ParticleFilter",
    "vts": "noisecomp.gmm.compensation.pause_mixture:Vts",
    "pause-mixture": "noisecomp.gmm.compensation.pause_mixture:PauseMixture",
    "noise-mixture": "noisecomp.gmm.compensation.noise_mixture:NoiseMixture",
    "nnet": "noisecomp.nnet.scorer:Nnet",
    "mllr": "noisecomp.gmm.adaptation.mllr:Mllr",
    "fmllr": "noisecomp.gmm.adaptation.fmllr:Fmllr",
}
KINDS = ("audio_filter", "front_end", "cms", "compensation", "network", "adaptation")  # in order
_NOT_WITH_NETWORK = {
    "cms": "takes the mean off cepstra",
    "compensation": "moves Gaussians to meet the noise",
    "adaptation": "fits Gaussians to a speaker",
}


@dataclass(frozen=True)
class Method:
    name: str
    extras: tuple[str, ...]  # its presets and settings, as written
    implementation: Any
    config: Any
    implied: bool = False  # not written, but brought along by another's name
    assumed: tuple[str, ...] = ()  # presets that the rest of the system, or the model, called for

    @property
    def alone(self) -> "Method":
        """As it must be written to get the same settings outside its system."""
        return dataclasses.replace(self, extras=(*self.assumed, *self.extras), assumed=())

    @property
    def text(self) -> str:
        return ":".join([self.name, *self.extras])

    @property
    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self.config)

    @property
    def is_oracle(self) -> bool:
        return bool(self.implementation.is_oracle(self.config))


@dataclass(frozen=True)
class System:
    """A chain of methods, at most one of each kind, but for audio filters."""

    methods: tuple[Method, ...] = ()
    is_adapted: bool = False  # its adaptation is given transforms, and learns none

    def _of_kind(self, kind: str) -> Method | None:
        return next((m for m in self.methods if m.implementation.kind == kind), None)

    @property
    def audio_filters(self) -> list[Method]:
        return [method for method in self.methods if method.implementation.kind == "audio_filter"]

    @property
    def front_end(self) -> Method | None:
        return self._of_kind("front_end")

    @property
    def cms(self) -> Method | None:
        return self._of_kind("cms")

    @property
    def compensation(self) -> Method | None:
        return self._of_kind("compensation")

    @property
    def network(self) -> Method | None:
        return self._of_kind("network")

    @property
    def adaptation(self) -> Method | None:
        return self._of_kind("adaptation")

    @property
    def scorer(self) -> Any:
        """The class that gives the search its log-likelihoods."""
        method = self.compensation or self.network
        return method.implementation if method else implementation_of("none")

    @property
    def adapts_training(self) -> bool:
        return bool(self.adaptation and self.adaptation.implementation.adapts_training)

    @property
    def training_cms(self) -> Method | None:
        """A compensation that learns its own channel goes best with a speaker-adapted cms model."""
        if self.scorer.hears == "logmel" and self.adaptation:
            return parse_system("cms").cms if self.adapts_training else None
        return self.cms

    @property
    def adapts_live(self) -> bool:
        method = self.compensation
        is_live = method and method.implementation.is_live(method.config)
        return bool(self.adaptation and is_live and not self.is_adapted)

    @property
    def adapted_passes(self) -> int:
        """After the first."""
        if not self.adaptation or self.adapts_live or self.is_adapted:
            return 0
        return self.adaptation.config.iterations

    @property
    def needs_whole(self) -> bool:
        """Whether it must hear all of an utterance before it can decode any of it."""
        return bool(self.cms or self.adapted_passes)

    def _written(self, keeps: Callable[[str], bool]) -> str:
        own = (method for method in self.methods if not method.implied)
        return "+".join(":".join([m.name, *filter(keeps, m.extras)]) for m in own) or "none"

    @property
    def text(self) -> str:
        return self._written(lambda extra: True)

    @property
    def name(self) -> str:
        return self._written(lambda extra: False)

    @property
    def with_presets(self) -> str:
        """The text less its single settings, which is what weights are tuned for."""
        return self._written(lambda extra: "=" not in extra)

    @property
    def without_oracle(self) -> str:
        """The text, for speech whose true noise is not known."""
        return self._written(lambda extra: extra != "oracle")

    @property
    def settings(self) -> dict[str, Any]:
        return {method.name: method.settings for method in self.methods}

    @property
    def is_oracle(self) -> bool:
        return any(method.is_oracle for method in self.methods)


@functools.cache
def _plug_ins() -> dict[str, str]:
    from importlib.metadata import entry_points  # slow, so only for a name that is not ours

    found = {point.name: point.value for point in entry_points(group="noisecomp.methods")}
    for entry in os.environ.get("NOISECOMP_METHODS", "").split():
        name, _, target = entry.partition("=")
        found[name] = target
    return found


def implementation_of(name: str) -> Any:
    target = BUILT_IN.get(name) or _plug_ins().get(name)
    if not target:
        raise NoisecompError(f"unknown method '{name}'; {nearest(name, BUILT_IN | _plug_ins())}")
    module, _, attribute = target.partition(":")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise NoisecompError(f"cannot load method '{name}' from {target}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Pluggable)):
        raise NoisecompError(
            f"{target} must subclass noisecomp.FrontEnd, Compensation or Adaptation"
        )
    return found


@functools.cache
def _presets(name: str) -> dict[str, Any]:
    if name in BUILT_IN and name != "none":
        return read_yaml(CONF / "methods" / f"{name}.yaml")
    return {"default": {}} | dict(implementation_of(name).presets)


def parse_method(
    text: str,
    start: Mapping[str, Any],
    from_file: Mapping[str, Any],
    where: str,
    live: bool = False,
    assumed: tuple[str, ...] = (),
) -> Method:
    """Settings apply in order: default, `start` or presets, `from_file`, `key=value`.

    The first of the `assumed` presets that the method has comes before those that are named.
    """
    name, *extras = text.split(":")
    implementation, presets = implementation_of(name), _presets(name)
    named = [extra for extra in extras if "=" not in extra]
    values = dict(presets["default"]) | ({} if named else dict(start))
    is_settled = name not in BUILT_IN or ("vts" in named if named else bool(start))
    assumed = () if is_settled else tuple(preset for preset in assumed if preset in presets)[:1]
    if live and "live" in presets and "live" not in named:
        extras, named = ["live", *extras], ["live", *named]
    for preset in (*assumed, *named):
        if preset not in presets:
            raise NoisecompError(f"{name} has no preset '{preset}'; {nearest(preset, presets)}")
        values |= presets[preset] or {}
    values |= {key.replace("-", "_"): value for key, value in from_file.items()}
    for key, _, value in (extra.partition("=") for extra in extras if "=" in extra):
        values[key.replace("-", "_")] = value
    config = fill(implementation.Config, values, f"{where}{text}")
    if name in BUILT_IN and values.get("apply") == "vts":
        from noisecomp.gmm.compensation.tracked_vts import driven_by  # slow to load

        implementation = driven_by(implementation)
    return Method(name, tuple(extras), implementation, config, assumed=assumed)


def split_system(text: str) -> list[str]:
    return re.split(r"\+(?!\d)", text.strip())  # 1e+3 is a number


def method_name(text: str) -> str:
    return text.partition(":")[0]


def as_front_end(text: str, config_file: Path | None) -> str:
    """Where only a front end can be meant, noise-mixture stands for mixture-filter."""
    name, *extras = text.split(":")
    if name != "noise-mixture":
        return text
    given = mapping(read_yaml(config_file).get(name), str(config_file)) if config_file else {}
    shared = _presets("mixture-filter")["default"]
    settings = [f"{key}={value}" for key, value in given.items() if key.replace("-", "_") in shared]
    return ":".join(["mixture-filter", *settings, *extras])


def parse_system(
    text: str,
    config_file: Path | None = None,
    trained_with: Mapping[str, Mapping[str, Any]] | None = None,
    live: bool = False,
    for_phones: bool = False,
    has_prior: bool = True,
) -> System:
    """`trained_with` holds a model's settings by method name; they replace the defaults.

    The last two say whether the model is of phones, and whether noise can be learnt with it.
    """
    overrides = read_yaml(config_file) if config_file else {}
    for name in overrides:
        if name not in BUILT_IN and name not in _plug_ins():
            raise NoisecompError(
                f"{config_file}: '{name}' is not a method; put settings under a method's name. "
                f"{nearest(name, BUILT_IN)}"
            )

    has_fmllr = "fmllr" in map(method_name, split_system(text))
    called_for = {"vts": has_fmllr, "following": has_fmllr and has_prior, "phones": for_phones}
    assumed = tuple(preset for preset, is_wanted in called_for.items() if is_wanted)

    def parse(part: str) -> Method:
        name = method_name(part)
        from_file = mapping(overrides.get(name), f"{config_file}: {name}")
        where = f"{config_file}: " if from_file else ""
        # An estimator's `live` preset is only about fMLLR.
        is_live = live and (has_fmllr or "vts" not in _presets(name))
        start = (trained_with or {}).get(name, {})
        return parse_method(part, start, from_file, where, is_live, assumed)

    chain: list[Method] = []
    for method in map(parse, split_system(text)):
        if method.name == "none":
            continue
        for part in () if chain else method.implementation.preceded_by(method.config):
            chain.append(dataclasses.replace(parse(part), implied=True))
        _check_link(text, chain, method)
        chain.append(method)
    return System(tuple(chain))


def _check_link(text: str, chain: list[Method], method: Method) -> None:
    kind, earlier = method.implementation.kind, [m.implementation.kind for m in chain]
    alike = [m for m in chain if m.implementation.kind == kind]
    if alike := [m for m in alike if kind != "audio_filter" or m.name == method.name]:
        reason = f"{alike[0].name} and {method.name} do the same job; choose one"
    elif "network" in (*earlier, kind) and (
        clashing := [m for m in (*chain, method) if m.implementation.kind in _NOT_WITH_NETWORK]
    ):
        name, does = clashing[0].name, _NOT_WITH_NETWORK[clashing[0].implementation.kind]
        reason = f"{name} {does}, and the network has none; drop it, or use a front end"
    elif {"cms", "compensation"} <= {*earlier, kind}:
        reason = "the mismatch function needs absolute C0, which cms removes; drop cms"
    elif any(KINDS.index(its) > KINDS.index(kind) for its in earlier):
        reason = (
            "front ends come first, then cms, a compensation or nnet, then adaptation; reorder them"
        )
    else:
        return
    raise NoisecompError(f"the system '{text}' makes no sense: {reason}")
