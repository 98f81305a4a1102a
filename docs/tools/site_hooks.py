"""A Sphinx extension that makes a site of pages which are plain Markdown.

It writes the API reference, takes the sidebar from ``index.md``, and links public names to their
reference. The pages therefore need no directives, and read the same on a code host.
"""

import re
import shutil

import api_reference
from docutils import nodes
from pygments.lexers import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring

import mo_opt as mo

REFERENCE = "reference"  # the folder of the generated pages, which git ignores


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("csv", TextLexer)
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_sidebar)
    app.connect("doctree-read", link_public_names)
    app.connect("doctree-read", wrap_notes)
    app.connect("doctree-resolved", open_reports_in_the_browser)
    return {"parallel_read_safe": True}


def write_reference(app: Sphinx) -> None:
    """Write one page for each task, and one for the formulations."""

    def convert(docstring: str) -> str:
        # napoleon takes the words before a first colon for a type, so give it an empty one.
        docstring = docstring.replace("\nReturns:\n    ", "\nReturns:\n    : ")
        return str(GoogleDocstring(docstring, app.config))

    folder = app.srcdir / REFERENCE
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for stem, text in api_reference.pages(_api_page(app), convert).items():
        (folder / f"{stem}.rst").write_text(text + "\n", encoding="utf-8")


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Each section of ``index.md`` is a group in the sidebar, with the pages of its table."""
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            caption = section.partition("\n")[0]
            listed = re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
            entries = [f"{title} <{file}>" for title, file in listed]
            source[0] += _toctree([":hidden:", f":caption: {caption}", *entries])
    elif page == "api":
        stems = api_reference.pages(_api_page(app), convert=str)
        source[0] += _toctree([":hidden:", *(f"{REFERENCE}/{stem}" for stem in stems)])


def link_public_names(app: Sphinx, doctree: nodes.document) -> None:
    """Make a link of inline code that is a public name, with or without ``mo.`` before it."""
    page = app.env.docname
    for code in list(doctree.findall(nodes.literal)):
        text = code.astext()
        name = text.removeprefix("mo.")
        if name.partition(".")[0] not in mo.__all__ or _is_in_a_link_or_title(code):
            continue
        # A plain word such as "reliability" is as often a field or a line of output.
        if text.isalpha() and text.islower() and page != "api":
            continue
        link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"mo_opt.{name}")
        code.replace_self(link)
        link.append(code)


def wrap_notes(app: Sphinx, doctree: nodes.document) -> None:
    """A command's notes are sentences, so they wrap as on a terminal. Tables must not."""
    for block in doctree.findall(nodes.literal_block):
        if block.astext().startswith("note:"):
            block["classes"].append("notes")


def open_reports_in_the_browser(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Sphinx would offer a linked HTML file as a download."""
    for download in list(doctree.findall(addnodes.download_reference)):
        if download["reftarget"].endswith(".html"):
            address = f"_downloads/{download['filename']}"
            download.replace_self(nodes.reference("", "", *download.children, refuri=address))


def _is_in_a_link_or_title(node: nodes.Node) -> bool:
    if isinstance(node, nodes.reference | addnodes.pending_xref | nodes.title):
        return True
    return node.parent is not None and _is_in_a_link_or_title(node.parent)


def _api_page(app: Sphinx) -> str:
    return (app.srcdir / "api.md").read_text(encoding="utf-8")


def _toctree(lines: list[str]) -> str:
    return "\n".join(["", "```{toctree}", *lines, "```", ""])
