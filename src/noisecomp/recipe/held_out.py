"""Measuring a model on held-out speech, by which `train` and `adapt` choose what to keep."""

from pathlib import Path

from noisecomp.recipe.calls import Steps
from noisecomp.scoring.files import score_files


def error_rate(steps: Steps, graph: Path, dev: Path, decode_dir: Path, **options: object) -> float:
    """Decode with the model's stored weights."""
    steps.call("steps/decode.sh", graph, dev, decode_dir, **options, skip_scoring=True)
    # Rounded as the rates that tuning stores are, so that a tie with one of them stays a tie.
    return round(score_files(dev / "text", decode_dir / "text").wer, 2)
