"""The core must stay small enough to be read and checked. The rectangle searches stand apart."""

import ast
from pathlib import Path

import otadiag

SOURCE = Path(otadiag.__file__).parent
CORE = [
    file.read_text("utf-8")
    for package in ("inference", "methods")
    for file in (SOURCE / package).rglob("*.py")
    if file.parent.name not in ("paper", "bayes")
]


def named_numbers(text):
    for statement in ast.parse(text).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            nodes = list(ast.walk(statement))
            if any(type(getattr(node, "value", None)) in (int, float) for node in nodes):
                yield from (n for n in nodes if type(n) is ast.Name and type(n.ctx) is ast.Store)


def test_the_core_has_at_most_4000_lines():
    assert 0 < sum(text.count("\n") for text in CORE) <= 4000


def test_the_core_has_at_most_90_named_numbers():
    assert 0 < sum(len(list(named_numbers(text))) for text in CORE) <= 90
