"""Builds the README and these pages as a site with search: `make docs`."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

from trafolife import __version__
from trafolife.packages import PACKAGES

MANUAL = "".join(page.read_text(encoding="utf-8") for page in Path(__file__).parent.glob("*.md"))
PUBLIC = {name for package in PACKAGES for name in import_module(package).__all__}
PUBLIC.update(re.findall(r"[`.](\w+)\(", MANUAL), ["summary"])

project, release = "trafolife", __version__
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/api.rst"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
default_role = "code"
napoleon_use_ivar = True
html_title = project
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_additional_pages = {"index": "index.html"}
templates_path = ["templates"]


def _add_contents(_: Any, page: str, source: list[str]) -> None:
    """The README's table of pages is the one list of them, and gives the menu its order."""
    if page == root_doc:
        manual = source[0].partition("## Manual")[2]
        pages = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.(?:md|rst)\)", manual))
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def _skip_internal(_: Any, what: str, name: str, *rest: Any) -> bool | None:
    """A method is public if the manual names it."""
    return None if name in PUBLIC else True


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _skip_internal)
