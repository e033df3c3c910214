"""`noisecomp init`: a recipe of one's own, outside the installation."""

import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from noisecomp.errors import NoisecompError, nearest
from noisecomp.resources import ROOT


def init(corpus: str, folder: Path) -> None:
    recipes = {path.parent.name: path.parent for path in ROOT.glob("egs/*/run.sh")}
    if corpus not in recipes:
        raise NoisecompError(f"there is no recipe '{corpus}'; {nearest(corpus, recipes)}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise NoisecompError(f"{folder} is not an empty directory; give a new one")
    folder.mkdir(parents=True, exist_ok=True)
    source = recipes[corpus]
    with tempfile.TemporaryDirectory(prefix=".init.", dir=folder) as name:
        draft = Path(name)
        files = [
            source / "run.sh",
            source / "cmd.sh",
            *source.glob("conf/*.*"),
            *source.glob("local/*.[ps][yh]"),
        ]
        for path in files:  # contents only: an installation may be read-only
            target = draft / path.relative_to(source)
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(path, target)
        (draft / "run.sh").chmod(0o755)
        (draft / "path.sh").write_text(
            "# shellcheck shell=bash\n"
            f"export NOISECOMP_PYTHON={shlex.quote(sys.executable)}\n"
            f". {shlex.quote(str(ROOT / 'path.sh'))}\n"
        )
        for link in ("steps", "utils"):
            (draft / link).symlink_to(ROOT / link)
        for path in sorted(draft.iterdir(), key=lambda path: path.name == "run.sh"):
            path.rename(folder / path.name)
    print(f"Run it with {shlex.quote(str(folder / 'run.sh'))}")
