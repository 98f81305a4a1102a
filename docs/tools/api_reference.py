"""The API reference, as reStructuredText made from the docstrings.

The table of tasks in ``api.md`` says on which page each public name stands. A class shows only the
members that its docstring lists under ``Attributes:`` and ``Methods:``.
"""

import ast
import importlib
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import mo_opt as mo
import mo_opt.formulations

Convert = Callable[[str], str]
"""From a Google-style docstring to reStructuredText."""

_PREAMBLE = """.. py:currentmodule:: mo_opt

The examples assume ``import mo_opt as mo``. Types such as ``Link`` and ``Rng`` are among the
:doc:`conventions </api>`."""
_ENTRY = re.compile(r"^    (\w+): *(.*(?:\n {5,}.*)*)", re.MULTILINE)


class StaleReference(Exception):
    """The table of tasks, or a class's docstring, does not agree with the code."""


class _Source(str):
    """An annotation as the source spells it, which a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def names_by_task(api_page: str) -> dict[str, list[str]]:
    """Read the table under "Names by task". It must hold each public name exactly once."""
    section = api_page.partition("## Names by task")[2].partition("\n## ")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| ")]
    tasks: dict[str, list[str]] = {}
    task = ""
    for first_cell, *cells in rows[1:]:
        task = re.sub(r"\[(.*)\]\(.*\)", r"\1", first_cell).strip() or task
        tasks.setdefault(task, []).extend(re.findall(r"`(\w+)`", " ".join(cells)))

    listed = [name for names in tasks.values() for name in names]
    wrong = set(listed) ^ set(mo.__all__)
    wrong.update(name for name in listed if listed.count(name) > 1)
    if wrong:
        raise StaleReference(
            "the table of tasks in docs/api.md must list each name of mo_opt.__all__ once; "
            f"check {', '.join(sorted(wrong))}"
        )
    return tasks


def pages(api_page: str, convert: Convert) -> dict[str, str]:
    """The text of each page of the reference, by its file's stem."""
    written = {}
    for task, names in names_by_task(api_page).items():
        entries = [entry(name, getattr(mo, name), convert) for name in names]
        parts = [_heading(f"API: {task.lower()}", "="), _PREAMBLE, *entries]
        written[task.lower().replace(" ", "-")] = "\n\n".join(parts)
    written["formulations"] = _formulations_page(convert)
    return written


def entry(name: str, public: Any, convert: Convert) -> str:
    """The reference of one function or class."""
    docstring = inspect.getdoc(public) or ""
    if not inspect.isclass(public):
        return _directive(f"function:: {name}{_signature(public)}", convert(docstring))

    docstring, attributes = _take_section(docstring, "Attributes")
    docstring, methods = _take_section(docstring, "Methods")
    body = [convert(docstring)]
    body += [_attribute(public, member, text) for member, text in attributes.items()]
    body += [_method(public, member, text, convert) for member, text in methods.items()]
    # Users construct only the classes that document arguments; the others are results.
    arguments = _constructor(public) if "\nArgs:\n" in docstring else ""
    kind = "exception" if issubclass(public, Exception) else "class"
    return _directive(f"{kind}:: {name}{arguments}", "\n\n".join(body))


def _formulations_page(convert: Convert) -> str:
    package = mo_opt.formulations
    parts = [_heading("API: formulations", "="), convert(inspect.getdoc(package))]
    for found in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{found.name}")
        parts += [
            _heading(f"``{found.name}``", "-"),
            f".. py:module:: {module.__name__}",
            convert(_with_literal_blocks(inspect.getdoc(module) or "")),
            *_module_entries(module, convert),
            _folded_source(module),
        ]
    return "\n\n".join(parts)


def _with_literal_blocks(docstring: str) -> str:
    """A program that is set off by a colon and an indent keeps its layout."""
    return re.sub(r":+\n\n(?= )", "::\n\n", docstring)


def _module_entries(module: ModuleType, convert: Convert) -> list[str]:
    """One for each plain name that the module itself defines."""
    entries = []
    for node in _syntax(module).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            entries.append(entry(node.name, getattr(module, node.name), convert))
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
            if not name.startswith("_"):
                entries.append(f".. py:data:: {name}\n   :value: {ast.unparse(node.value)}")
    return entries


def _folded_source(module: ModuleType) -> str:
    """A formulation's code is its mathematics, so the page offers it."""
    source = textwrap.indent(inspect.getsource(module), "   ")
    return (
        f".. raw:: html\n\n   <details><summary>The source of {module.__name__}</summary>\n\n"
        f".. code-block:: python\n\n{source}\n"
        ".. raw:: html\n\n   </details>"
    )


def _take_section(docstring: str, title: str) -> tuple[str, dict[str, str]]:
    """The docstring without that section, and the section's text for each name."""
    section = re.search(rf"^{title}:\n((?:    .*\n?|\n)*)", docstring, re.MULTILINE)
    if section is None:
        return docstring, {}
    if unread := _ENTRY.sub("", section[1]).strip():
        raise StaleReference(f"under {title}, a line must read 'name: text', not {unread!r}")
    listed = {name: " ".join(text.split()) for name, text in _ENTRY.findall(section[1])}
    return docstring.replace(section[0], ""), listed


def _attribute(owner: type, name: str, text: str) -> str:
    annotations = _attribute_annotations(owner)
    if name not in annotations and not hasattr(owner, name):
        raise StaleReference(f"{owner.__name__} lists the attribute {name}, but has none")
    annotation = annotations.get(name)
    option = f"\n   :type: {annotation}" if annotation else ""
    return _directive(f"attribute:: {name}\n   :no-contents-entry:{option}", text)


def _method(owner: type, name: str, text: str, convert: Convert) -> str:
    method = getattr(owner, name, None)
    if not callable(method):
        raise StaleReference(f"{owner.__name__} lists the method {name}, but has none")
    option = "\n   :classmethod:" if inspect.ismethod(method) else ""
    docstring = inspect.getdoc(method) or text
    return _directive(f"method:: {name}{_signature(method)}{option}", convert(docstring))


def _constructor(owner: type) -> str:
    if inspect.isfunction(owner.__init__) and owner.__init__.__code__.co_filename != "<string>":
        return _signature(owner.__init__).removesuffix(" -> None")
    # A dataclass or a named tuple: its fields are its arguments.
    return _spelled(inspect.signature(owner), _attribute_annotations(owner))


def _signature(function: Any) -> str:
    definition = _syntax(function).body[0]
    arguments = [node for node in ast.walk(definition.args) if isinstance(node, ast.arg)]
    annotations = {each.arg: _text(each.annotation) for each in arguments}
    returns = f" -> {_text(definition.returns)}" if definition.returns else ""
    return _spelled(inspect.signature(function), annotations) + returns


def _spelled(signature: inspect.Signature, annotations: dict[str, str]) -> str:
    """The arguments, with short aliases such as ``Rng`` in place of what they stand for."""
    parameters = [
        each.replace(annotation=_Source(annotations.get(name, "")) or each.empty)
        for name, each in signature.parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(parameters))


@cache
def _attribute_annotations(owner: type) -> dict[str, str]:
    """Of its fields, its properties and what it assigns to ``self``; empty text where unknown."""
    annotations: dict[str, str] = {}
    for base in reversed(owner.__mro__):
        if not base.__module__.startswith("mo_opt"):
            continue
        definition = _syntax(base).body[0]
        for node in ast.walk(definition):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                annotations.setdefault(node.attr, "")
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Attribute):
                annotations[node.target.attr] = _text(node.annotation)
        for node in definition.body:
            if isinstance(node, ast.AnnAssign):
                annotations[node.target.id] = _text(node.annotation)
            elif isinstance(node, ast.FunctionDef):
                annotations[node.name] = _text(node.returns)
    return annotations


def _syntax(defined: Any) -> ast.Module:
    return ast.parse(textwrap.dedent(inspect.getsource(defined)))


def _text(annotation: ast.expr | None) -> str:
    return "" if annotation is None else ast.unparse(annotation).replace("'", "")


def _directive(head: str, body: str) -> str:
    return f".. py:{head}\n\n{textwrap.indent(body, '   ')}"


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}"
