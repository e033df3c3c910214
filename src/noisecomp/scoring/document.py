"""A report as one HTML file with no scripts, its figures as PDF and its tables as LaTeX."""

import base64
import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from noisecomp.io.files import file_name, write_bytes
from noisecomp.io.outputs import FolderKind, claimed, make_way, own_files
from noisecomp.scoring.plots import as_pdf, as_png
from noisecomp.scoring.tables import Rows, html_table, latex_table

_FIGURES = FolderKind("figures", ("*.pdf",), is_shared=True)
_TABLES = FolderKind("tables", ("*.tex",), is_shared=True)
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2024; background: #fff;
       margin: 2em auto; max-width: 78em; padding: 0 1em }
p { max-width: 52em }
img { max-width: 100% }
h2 { margin-top: 1.8em }
h3 { font-size: 1em; margin-bottom: .3em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .55em; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #e4e7ea }
th { font-size: 13px }
th:first-child { text-align: left }
small { display: block; color: #4a525a; font-size: 11px }
audio { margin-top: .4em; height: 2.2em }
.wide { overflow-x: auto }
.words td { text-align: center }
.wrong { background: #fbd9cc }
"""


def embedded(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


class Document:
    """All text is escaped, but for what `add_html` is given."""

    def __init__(self, title: str, about: str) -> None:
        about = re.sub("`(.*?)`", r"<code>\1</code>", escape(about))
        self._parts = [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style>",
            f"<h1>{escape(title)}</h1><p>{about}</p>",
        ]
        self._figures: dict[str, Figure] = {}
        self._tables: dict[str, Rows] = {}

    def add_html(self, *parts: str) -> None:
        self._parts += parts

    def add_heading(self, text: str, level: int = 2) -> None:
        self.add_html(f"<h{level}>{escape(text)}</h{level}>")

    def add_paragraph(self, text: str) -> None:
        self.add_html(f"<p>{escape(text)}</p>")

    def add_figure(self, name: str, figure: Figure, description: str) -> bytes:
        """Return it as PNG."""
        self._figures[name] = figure
        png = as_png(figure)
        self.add_html(f'<img alt="{escape(description)}" src="{embedded("image/png", png)}">')
        return png

    def add_table(self, name: str, rows: Rows, html: str = "") -> None:
        """`html` is a richer form of it, for the page."""
        self._tables[name] = rows
        self.add_html(html or html_table(rows))

    def add_words(self, rows: Mapping[str, Sequence[tuple[str, bool]]]) -> None:
        """Labelled rows of cells, of which some are marked as wrong."""
        self.add_html('<div class="wide"><table class="words">')
        for label, row in rows.items():
            cells = (
                f'<td class="{"wrong" if is_wrong else ""}">{escape(text) or "—"}</td>'
                for text, is_wrong in row
            )
            self.add_html(f"<tr><th>{escape(label)}</th>{''.join(cells)}")
        self.add_html("</table></div>")

    @property
    def html(self) -> bytes:
        return "\n".join([*self._parts, "</html>"]).encode()

    def write(self, path: Path) -> None:
        write_for_print(path.parent, self._figures, self._tables)
        write_bytes(path, self.html)


def write_for_print(
    folder: Path, figures: Mapping[str, Figure], tables: Mapping[str, Rows]
) -> None:
    """Into figures/ and tables/, in place of those that we last wrote there."""
    pdfs = {f"{file_name(name)}.pdf": as_pdf(figure) for name, figure in figures.items()}
    latex = {f"{file_name(name)}.tex": latex_table(rows).encode() for name, rows in tables.items()}
    _replace(folder / "figures", _FIGURES, pdfs)
    _replace(folder / "tables", _TABLES, latex)


def _replace(folder: Path, kind: FolderKind, files: dict[str, bytes]) -> None:
    with claimed(folder, [kind]):
        make_way(folder, kind, own_files(folder, kind) | files.keys())
        for name, content in files.items():
            write_bytes(folder / name, content)
