"""Put the results of `otadiag benchmark` into benchmarks.md and figures/.

Usage: python docs/refresh_benchmarks.py FOLDER. Studies that the folder lacks stay as they are.
"""

import re
import shutil
import sys
from pathlib import Path

DOCS = Path(__file__).parent
SECTION = re.compile(r"<!-- (?P<study>[\w-]+) -->\n.*?<!-- end -->", re.DOTALL)


def refresh(results: Path, docs: Path = DOCS) -> list[str]:
    """The names of the studies that were refreshed."""
    refreshed = []

    def with_new_tables(section: re.Match[str]) -> str:
        study = section["study"]
        tables, plot = results / f"{study}.md", results / f"{study}.png"
        if not tables.exists():
            return section[0]
        if plot.exists():
            (docs / "figures").mkdir(exist_ok=True)
            shutil.copy(plot, docs / "figures")
        refreshed.append(study)
        return f"<!-- {study} -->\n{tables.read_text(encoding='utf-8')}<!-- end -->"

    page = docs / "benchmarks.md"
    text = SECTION.sub(with_new_tables, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8", newline="\n")
    return refreshed


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    names = refresh(Path(sys.argv[1]))
    if not names:
        sys.exit(f"{sys.argv[1]} holds no results. Give the folder that otadiag benchmark wrote.")
    print("Refreshed:", ", ".join(names))
