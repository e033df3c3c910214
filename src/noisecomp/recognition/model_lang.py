"""The lang directory that goes with a loaded model."""

import tempfile
from functools import cached_property
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.graph.ctc_lang import ctc_lang
from noisecomp.graph.lang import LANG_FILES, Lang, lang_for
from noisecomp.io.swap import current
from noisecomp.nnet.ctc.model import CtcModel
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.model_dir import ModelDir


class ModelLang:
    """Its files are read at once, as the model may be replaced. They are parsed only if needed."""

    def __init__(self, models: ModelDir, acoustics: Acoustics, folder: Path | None = None) -> None:
        """Without `folder`, it is the one that `noisecomp train` left with the model."""
        self._model_dir = models.path
        self._topology = acoustics.hmm.topology
        self._own_lang = acoustics.own_lang
        self._folder = current(folder or models.path / "lang")
        self._exists = self._folder.is_dir()
        self._contents = self._read()

    def _read(self) -> dict[str, bytes]:
        paths = [self._folder / name for name in LANG_FILES]
        if not paths[0].is_file():
            return {}
        return {path.name: path.read_bytes() for path in paths if path.is_file()}

    @cached_property
    def lang(self) -> Lang:
        if self._own_lang:
            return self._own_lang
        if not self._exists:
            raise NoisecompError(
                f"this needs a lexicon, and {self._folder} does not exist; give the model's lang "
                "directory as --lang"
            )
        if self._read() == self._contents:
            return lang_for(self._folder, self._topology, self._model_dir)
        with tempfile.TemporaryDirectory() as copy:  # the model has been replaced since
            for name, content in self._contents.items():
                Path(copy, name).write_bytes(content)
            return lang_for(Path(copy), self._topology, self._model_dir)


def lang_folder_of(models: ModelDir) -> Path:
    folder = current(models.path / "lang")
    if not folder.is_dir():
        raise NoisecompError(
            f"{models.path} has no lang directory; give it its own with utils/export_model.sh"
        )
    return folder


def lang_of_model(models: ModelDir, name: str = "") -> Lang:
    """For one of its models, or else for the one that recognises by default."""
    model = models.load(name or models.network or next(iter(models.peers)))
    if isinstance(model, CtcModel):
        return ctc_lang(model.vocabulary, model.hmm.topology)
    return lang_for(lang_folder_of(models), model.hmm.topology, models.path)
