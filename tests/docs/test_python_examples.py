"""Each page's Python runs from top to bottom, in one namespace, as if in a checkout's root."""

import ast
import shutil

import pytest

import otadiag.events
from tests.docs.pages import PAGES, ROOT, examples, name_of

TESTED_AS_A_PACKAGE = ROOT / "docs/drivers.md"  # by tests/drivers/test_plugin.py
WITH_PYTHON = [page for page in PAGES if examples(page, "python") and page != TESTED_AS_A_PACKAGE]


@pytest.mark.parametrize("page", WITH_PYTHON, ids=name_of)
def test_the_examples_run(page):
    for folder in ("bench", "calibration"):
        shutil.copytree(ROOT / folder, folder)
    namespace = {"__name__": "__main__"}
    for lines_above, code in examples(page, "python"):
        exec(compile("\n" * lines_above + code, page, "exec"), namespace)


def test_scripts_use_only_the_public_api():
    scripts = [code for _, code in examples(ROOT / "docs/api.md", "python")]
    used = set()
    for node in ast.walk(ast.parse("\n".join(scripts))):
        if isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{node.value.id}.{node.attr}")
    modules = (otadiag, otadiag.events)
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert "otadiag.diagnose" in used
    assert {name for name in used if name.startswith("otadiag.")} <= public
