import ast
import re

from tests.docs.pages import ROOT, text_of

SOURCES = [*ROOT.glob("src/**/*.py"), *ROOT.glob("drivers/**/*.py")]


def messages():
    """Every string in the product, with {} for what is filled in."""
    for source in SOURCES:
        for node in ast.walk(ast.parse(text_of(source))):
            if isinstance(node, ast.JoinedStr):
                yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


def test_every_message_quoted_is_one_of_the_products():
    tables = re.findall(
        r"^\| Message .*?\n\n", text_of(ROOT / "docs/troubleshooting.md"), re.M | re.S
    )
    first_cells = re.findall(r"^\| (`.*?`) \|", "".join(tables), re.M)
    quoted = re.findall("`(.*?)`", " ".join(first_cells))
    said = "\n".join(messages())
    assert len(quoted) > 20
    missing = [q for q in quoted if not re.search(".*".join(map(re.escape, q.split("..."))), said)]
    assert missing == []
