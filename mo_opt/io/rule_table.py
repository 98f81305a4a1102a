"""A table of linear rules over links. Each row of it is one term of a rule."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.design.rules.model import RuleModel
from mo_opt.errors import DataWarning
from mo_opt.io.cells.names import one_spelling, split_names
from mo_opt.io.files.text import Readable
from mo_opt.io.tables import tabular, unused
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.link_column import LinkNames
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import Table
from mo_opt.network import Network

_AT_MOST, _AT_LEAST, _EXACTLY = "at most", "at least", "exactly"
_SENSES = {
    **dict.fromkeys((_AT_MOST, "<=", "=<", "≤", "max", "le"), _AT_MOST),
    **dict.fromkeys((_AT_LEAST, ">=", "=>", "≥", "min", "ge"), _AT_LEAST),
    **dict.fromkeys((_EXACTLY, "=", "==", "equals", "eq"), _EXACTLY),
}
_OF_THE_LINK = ("cost", "length")  # in the place of a coefficient


@dataclass
class _Rule:
    """``terms`` is ``{link: coefficient}``, and ``row`` its first row in the table."""

    row: int
    terms: dict[int, float] = field(default_factory=dict)
    sense: str | None = None
    limit: float | None = None


@dataclass(frozen=True)
class RuleTable:
    """The function ``rules`` of a design call, for the rules of a table."""

    rules: dict[str, _Rule]

    def __call__(self, problem: RuleModel) -> None:
        import pyomo.core as pyo

        model = problem.model
        for name, rule in self.rules.items():
            total = pyo.quicksum(c * model.x[link] for link, c in rule.terms.items())
            low = None if rule.sense == _AT_MOST else rule.limit
            high = None if rule.sense == _AT_LEAST else rule.limit
            # A rule may be called "x" or "name", which the model has itself.
            free_name = f"rule {name}" if hasattr(model, name) else name
            model.add_component(free_name, pyo.Constraint(expr=(low, total, high)))


def read(path: Readable, network: Network, options: Options) -> RuleTable:
    """The rows of one name are one rule. One of them must give its sense and its limit."""
    needs = "a rule's name, link, coefficient, sense and limit"
    table = tabular.read_table(path, _is_a_header, needs, options)
    name_column = table.use(table.header.matches("rule")[0], "rule")
    link_column = table.use(_link_columns(table.header)[0], "link")
    names = table.names(name_column)
    spelling = one_spelling(names, table.path, "give two rules names that differ more")
    cells = zip(
        [spelling.get(name, name) for name in names],
        table.texts(link_column),
        _coefficients(table),
        _senses(table),
        table.numbers(table.required("limit"), low=-math.inf, blank_allowed=True).tolist(),
        strict=True,
    )
    known = LinkNames(network)
    of_the_links = _of_the_links(network)
    rules: dict[str, _Rule] = {}
    for row, (name, links, coefficient, sense, limit) in enumerate(cells):
        rule = rules.setdefault(name, _Rule(row))
        rule.sense = _agreed(table, row, "sense", rule.sense, sense)
        rule.limit = _agreed(table, row, "limit", rule.limit, None if math.isnan(limit) else limit)
        if isinstance(coefficient, str) and coefficient not in of_the_links:
            raise table.error(row, "the coefficient is the length, but the network has no lengths")
        for text in split_names(links, known, by_spaces=False):
            link = table.position(text, known, "link", row)
            if link in rule.terms:
                raise table.error(row, f"rule {name!r} has link {text!r} twice")
            is_a_word = isinstance(coefficient, str)
            rule.terms[link] = float(of_the_links[coefficient][link] if is_a_word else coefficient)
    for name, rule in rules.items():
        if rule.sense is None or rule.limit is None:
            raise table.error(
                rule.row, f"rule {name!r} needs a sense and a limit on one of its rows"
            )
    _tell(table, len(rules))
    return RuleTable(rules)


def _is_a_header(header: Header) -> bool:
    return header.has("rule", "sense", "limit") and bool(_link_columns(header))


def _link_columns(header: Header) -> list[int]:
    """The header "name" could stand over links too, but here it is the rule's."""
    of_the_rule = header.matches("rule")[:1]
    return [k for k in header.matches_of("members", "link") if k not in of_the_rule]


def _coefficients(table: Table) -> list[Any]:
    """A number or a word for each row. Without a column, or in an empty cell, it is 1."""
    column = table.column("coefficient")
    if column is None:
        return [1.0] * len(table.rows)
    texts = [text.lower() for text in table.texts(column, blank_allowed=True)]
    rows = [list(row) for row in table.rows]
    for row, text in zip(rows, texts, strict=True):
        if not text or text in _OF_THE_LINK:
            row[column] = 1
    numbers = replace(table, rows=rows).numbers(column, low=-math.inf).tolist()
    return [text if text in _OF_THE_LINK else numbers[k] for k, text in enumerate(texts)]


def _of_the_links(network: Network) -> dict[str, Floats]:
    """A link that exists is neither paid for nor laid."""
    is_new = ~network.link_mask(network.existing)
    figures = zip(_OF_THE_LINK, (network.costs, network.lengths), strict=True)
    return {word: np.where(is_new, each, 0.0) for word, each in figures if each is not None}


def _senses(table: Table) -> list[str | None]:
    texts = table.texts(table.required("sense"), blank_allowed=True)
    for row, text in enumerate(texts):
        if text and text.lower() not in _SENSES:
            raise table.error(
                row, f"the sense is {text!r}; write <=, >= or =, or at most, at least or exactly"
            )
    return [_SENSES.get(text.lower()) for text in texts]


def _agreed(table: Table, row: int, noun: str, earlier: Any, stated: Any) -> Any:
    if None not in (earlier, stated) and earlier != stated:
        raise table.error(
            row, f"the {noun} is {stated}, but an earlier row of the rule has {earlier}"
        )
    return earlier if stated is None else stated


def _tell(table: Table, n_rules: int) -> None:
    account = table.header.options.account
    account.say(f"Read {table.path}: {n_rules:,} rule(s); {table.describe_uses()}.")
    table.holds(Subject.FIGURES)
    if unused.columns_of(account.usage_of(table), account) and not table.header.has("coefficient"):
        checks.warn(
            f"{table.path} has no column of coefficients, so each is 1; "
            "if one of its other columns holds them, "
            "name it with the columns option, as coefficient=NAME",
            DataWarning,
        )
