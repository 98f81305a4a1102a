"""Bring what the manual shows up to date: outputs, reports, screenshots and the notebook.

    .venv/bin/python docs/tools/refresh.py                    # every page
    .venv/bin/python docs/tools/refresh.py docs/planning.md   # or the named ones

It needs the ``docs`` extra, and ``chromium`` on the PATH for the screenshots.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib
import nbformat
from nbclient import NotebookClient
from page_examples import DOCS, has_examples, run_page
from PIL import Image

# By tutorial, in pixels.
SCREENSHOT_SIZES = {
    "tutorial": "900,750",
    "planning": "900,1330",
    "upgrades": "900,1150",
    "capacity": "900,1250",
}
COMPILING = "compiling on first use"
SCREENSHOT_COLOURS = 64  # a palette keeps the file small


def refresh_page(page: Path) -> None:
    """Rewrite the page's ``text`` blocks, and keep a tutorial's report."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        # From the last block to the first, so that the earlier positions stay valid.
        for block, real in reversed(list(run_page(page))):
            text = text[: block.start("text")] + real + text[block.end("text") :]
        if page.stem in SCREENSHOT_SIZES:
            report = DOCS / "reports" / f"{page.stem}.html"
            shutil.copyfile("report.html", report)
            take_screenshot(report, DOCS / "images" / f"{page.stem}-report.png")
    page.write_text(text, encoding="utf-8")


def take_screenshot(report: Path, picture: Path) -> None:
    """Draw the top of a report."""
    with tempfile.TemporaryDirectory() as profile:
        command = [
            "chromium",
            "--headless",
            "--disable-gpu",
            "--disable-background-networking",
            "--disable-component-update",
            "--hide-scrollbars",
            f"--user-data-dir={profile}",
            f"--window-size={SCREENSHOT_SIZES[report.stem]}",
            f"--screenshot={picture}",
        ]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")  # Chromium does not start as root without it
        subprocess.run([*command, report.as_uri()], check=True, capture_output=True)
    with Image.open(picture) as image:
        small = image.convert("RGB").quantize(SCREENSHOT_COLOURS, Image.Quantize.FASTOCTREE)
    small.save(picture, optimize=True)


def refresh_notebook(path: Path) -> None:
    """Run the notebook and save its outputs, with nothing that describes this machine."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False).execute(cwd=folder)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [each for each in cell.outputs if COMPILING not in each.get("text", "")]
    nbformat.write(notebook, path)


def main() -> None:
    matplotlib.use("Agg")
    named = [Path(name).resolve() for name in sys.argv[1:]]
    for path in named or [*DOCS.glob("*.md"), *DOCS.glob("*.ipynb")]:
        print(path.name, flush=True)
        if path.suffix == ".ipynb":
            refresh_notebook(path.resolve())
        elif has_examples(path):
            refresh_page(path.resolve())


if __name__ == "__main__":
    main()
