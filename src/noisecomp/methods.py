"""The registry of methods, and systems such as `kalman:paper+cms+mllr:iterations=2`."""

import dataclasses
import functools
import importlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError, nearest
from noisecomp.io.config import fill, mapping, read_yaml
from noisecomp.resources import CONF

BUILT_IN = {
    "none": "noisecomp.compensation.base:Uncompensated",
    "cms": "noisecomp.features.cmvn:Cms",
    "spectral-subtraction": "noisecomp.frontends.subtraction:SpectralSubtraction",
    "tgsc": "noisecomp.frontends.tgsc:Tgsc",
    "kalman": "noisecomp.frontends.kalman:Kalman",
    "log-add": "noisecomp.compensation.log_add:LogAdd",
    "residual-em": "noisecomp.compensation.residual_em:ResidualEm",
    "sequential-em": "noisecomp.compensation.kullback_proximal:SequentialEm",
    "kullback-proximal": "noisecomp.compensation.kullback_proximal:KullbackProximal",
    "particle-filter": "noisecomp.compensation.particle_filter:ParticleFilter",
    "vts": "noisecomp.compensation.noise_mixture:NoiseMixture",
    "noise-mixture": "noisecomp.compensation.noise_mixture:NoiseMixture",
    "mllr": "noisecomp.model.mllr:Mllr",
}
KINDS = ("front_end", "cms", "compensation", "mllr")  # in the order that they apply


@dataclass(frozen=True)
class Method:
    name: str
    text: str  # as written, with its preset and settings
    implementation: Any
    config: Any

    @property
    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self.config)


@dataclass(frozen=True)
class System:
    front_end: Method | None = None
    cms: Method | None = None
    compensation: Method | None = None
    mllr: Method | None = None

    @property
    def methods(self) -> list[Method]:
        return [method for kind in KINDS if (method := getattr(self, kind))]

    @property
    def name(self) -> str:
        return "+".join(method.name for method in self.methods) or "none"

    @property
    def text(self) -> str:
        return "+".join(method.text for method in self.methods) or "none"

    @property
    def settings(self) -> dict[str, Any]:
        return {method.name: method.settings for method in self.methods}

    @property
    def music_settings(self) -> Any:
        """Those of a compensation that wants music taken out, unless there is a front end."""
        config = self.compensation.config if self.compensation and not self.front_end else None
        return config if getattr(config, "remove_music", False) else None


@functools.cache
def _plug_ins() -> dict[str, str]:
    from importlib.metadata import entry_points  # slow, so only for a name that is not ours

    found = {point.name: point.value for point in entry_points(group="noisecomp.methods")}
    for entry in os.environ.get("NOISECOMP_METHODS", "").split():
        name, _, target = entry.partition("=")
        found[name] = target
    return found


def _implementation(name: str) -> Any:
    target = BUILT_IN.get(name) or _plug_ins().get(name)
    if not target:
        raise NoisecompError(f"unknown method '{name}'; {nearest(name, BUILT_IN | _plug_ins())}")
    module, _, attribute = target.partition(":")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise NoisecompError(f"cannot load method '{name}' from {target}: {error}") from None
    if getattr(found, "kind", None) not in KINDS:
        raise NoisecompError(f"{target} must subclass noisecomp.Compensation or noisecomp.FrontEnd")
    return found


@functools.cache
def _presets(name: str) -> dict[str, Any]:
    if name in BUILT_IN and name != "none":
        return read_yaml(CONF / "methods" / f"{name}.yaml")
    return {"default": {}} | getattr(_implementation(name), "presets", {})


def parse_method(
    text: str,
    start: Mapping[str, Any],
    from_file: Mapping[str, Any],
    where: str,
    live: bool = False,
) -> Method:
    """Settings apply in order: default, `start` or named presets, `from_file`, `key=value`."""
    name, *extras = text.split(":")
    implementation, presets = _implementation(name), _presets(name)
    named = [extra for extra in extras if "=" not in extra]
    values = dict(presets["default"]) | ({} if named else dict(start))
    for preset in ["live"] * (live and "live" in presets) + named:
        if preset not in presets:
            raise NoisecompError(f"{name} has no preset '{preset}'; {nearest(preset, presets)}")
        values |= presets[preset] or {}
    values |= {key.replace("-", "_"): value for key, value in from_file.items()}
    for key, _, value in (extra.partition("=") for extra in extras if "=" in extra):
        values[key.replace("-", "_")] = value
    if live and "live" in presets and "live" not in named:
        text = ":".join([name, "live", *extras])
    return Method(name, text, implementation, fill(implementation.Config, values, f"{where}{text}"))


def parse_system(
    text: str,
    config_file: Path | None = None,
    trained_with: Mapping[str, Mapping[str, Any]] | None = None,
    live: bool = False,
) -> System:
    """`trained_with` holds a model's settings by method name; they replace the defaults."""
    overrides = read_yaml(config_file) if config_file else {}
    for name in overrides:
        if name not in BUILT_IN and name not in _plug_ins():
            raise NoisecompError(
                f"{config_file}: '{name}' is not a method; put settings under a method's name. "
                f"{nearest(name, BUILT_IN)}"
            )
    chain: dict[str, Method] = {}
    for part in re.split(r"\+(?!\d)", text.strip()):  # 1e+3 is a number
        name = part.split(":")[0]
        from_file = mapping(overrides.get(name), f"{config_file}: {name}")
        where = f"{config_file}: " if from_file else ""
        method = parse_method(part, (trained_with or {}).get(name, {}), from_file, where, live)
        if name != "none":
            _check_link(text, chain, method)
            chain[method.implementation.kind] = method
    return System(**chain)


def _check_link(text: str, chain: dict[str, Method], method: Method) -> None:
    kind = method.implementation.kind
    kinds = {*chain, kind}
    if kind in chain:
        reason = f"{chain[kind].name} and {method.name} do the same job; choose one"
    elif {"cms", "compensation"} <= kinds:
        reason = "the mismatch function needs absolute C0, which cms removes; drop cms"
    elif {"compensation", "mllr"} <= kinds:
        reason = "mllr would bend the clean means that the compensation starts from; choose one"
    elif any(KINDS.index(earlier) > KINDS.index(kind) for earlier in chain):
        reason = "methods apply in the order front end, cms or a compensation, mllr; reorder them"
    else:
        return
    raise NoisecompError(f"the system '{text}' makes no sense: {reason}")
