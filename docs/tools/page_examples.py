"""Run the examples of a Markdown page, for the tests and for ``refresh.py``.

The language of a fenced block says what happens to it:

- ``python`` is executed, in one namespace for the whole page.
- ``bash`` holds ``mo-opt`` commands, one a line. Each must exit with 0.
- A block with ``title="name"`` is written to that file.
- ``text`` shows what the example before it printed. If it starts with ``note:`` or ``warning:``,
  it shows the notes and warnings on standard error instead.
- ``sh`` is not run: it holds installation, ``make`` and benchmark commands.
"""

import io
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from mo_opt.cli import main

DOCS = Path(__file__).parent.parent
BLOCK = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<title>.+?)")?\n(?P<text>.*?)^```',
    re.MULTILINE | re.DOTALL,
)
_NOTES = ("note:", "warning:")


def has_examples(page: Path) -> bool:
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return any(block["language"] in ("python", "bash") for block in blocks)


def run_page(page: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page in the current folder. Yields each ``text`` block with the real output.

    A tutorial's sample files, in the folder named after its page, are copied in first.
    """
    if page.with_suffix("").is_dir():
        shutil.copytree(page.with_suffix(""), Path.cwd(), dirs_exist_ok=True)
    namespace: dict[str, object] = {}
    printed = ""
    notes = ""
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        if block["title"]:
            Path(block["title"]).write_text(block["text"], encoding="utf-8")
        elif block["language"] == "text":
            yield block, notes if block["text"].startswith(_NOTES) else printed
        elif block["language"] != "sh":
            with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
                if block["language"] == "python":
                    exec(compile(block["text"], page.name, "exec"), namespace)
                else:
                    _run_commands(block["text"], errors)
            printed = output.getvalue()
            lines = errors.getvalue().splitlines(keepends=True)
            notes = "".join(line for line in lines if line.startswith(_NOTES))


def _run_commands(text: str, errors: io.StringIO) -> None:
    for line in text.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line)
        assert program == "mo-opt", line
        try:
            main(arguments)
        except SystemExit as ending:
            assert ending.code == 0, f"{line}\n{errors.getvalue()}"
