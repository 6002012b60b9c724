"""docs/benchmarks.md is filled from the command's own tables."""

import runpy
import shutil
from pathlib import Path

from otadiag.benchmark.catalogue import STUDIES

DOCS = Path(__file__).parents[2] / "docs"


def test_refreshing_replaces_the_studies_at_hand_and_keeps_the_others():
    script = runpy.run_path(str(DOCS / "refresh_benchmarks.py"))
    page = Path(shutil.copy(DOCS / "benchmarks.md", "benchmarks.md"))

    def sections():
        return {s["study"]: s[0] for s in script["SECTION"].finditer(page.read_text("utf-8"))}

    before = sections()
    assert before.keys() == STUDIES.keys()
    Path("results").mkdir()
    Path("results/snr.md").write_text("| \\1 new |\n")
    Path("results/snr.png").write_bytes(b"plot")
    assert script["refresh"](Path("results"), Path()) == ["snr"]
    assert sections() == before | {"snr": "<!-- snr -->\n| \\1 new |\n<!-- end -->"}
    assert Path("figures/snr.png").read_bytes() == b"plot"
