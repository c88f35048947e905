"""What MkDocs needs to build pages that also read well as plain files.

Equations become MathML, so that the site needs no script from elsewhere. The notebook, and the
files of the repository that pages link to, become pages.
"""

import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

_DOCS = Path(__file__).parent
_OUTSIDE = re.compile(r"\]\(\.\./([^)]+)\)")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _cell(cell: dict) -> str:
    text = "".join(cell["source"])
    return text if cell["cell_type"] == "markdown" else f"```python\n{text}\n```"


def on_files(files, config):
    pages = {}
    for page in _DOCS.glob("*.md"):
        for name in _OUTSIDE.findall(page.read_text(encoding="utf-8")):
            text = (_DOCS.parent / name).read_text(encoding="utf-8")
            pages[f"source/{name}.md"] = f"# {name}\n\n```{name.rpartition('.')[2]}\n{text}```\n"
    cells = json.loads((_DOCS / "tutorial.ipynb").read_text(encoding="utf-8"))["cells"]
    pages["tutorial.md"] = "\n\n".join(
        [*map(_cell, cells), "[Download the notebook](./tutorial.ipynb)"]
    )
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    return _OUTSIDE.sub(r"](source/\1.md)", markdown).replace("](tutorial.ipynb)", "](tutorial.md)")


def on_page_content(content, **_):
    def mathml(match):
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _EQUATION.sub(mathml, content)
