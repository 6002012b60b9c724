"""The `otadiag.conveniences.Conveniences`."""

from pathlib import Path
from typing import Any

from otadiag.characterise.element_map import ElementMap
from otadiag.report.changes import save_changes, summarise_changes
from otadiag.report.cuts import summarise_cuts
from otadiag.report.cuts_files import save_cuts
from otadiag.report.elements import Findings
from otadiag.report.elements_page import render_elements, render_elements_for_notebook
from otadiag.report.figure import plot_result
from otadiag.report.html import render_for_notebook
from otadiag.report.summary import summarise_result
from otadiag.session.learning import learn_calibration
from otadiag.storage.calibration_file import load_calibration, save_calibration
from otadiag.storage.element_file import load_elements, save_elements
from otadiag.storage.files import AnyPath
from otadiag.storage.outputs import HTML_REPORT, save_output

__all__ = [
    "learn_calibration",
    "load_calibration",
    "load_elements",
    "plot_result",
    "render_elements_for_notebook",
    "render_for_notebook",
    "save_calibration",
    "save_changes",
    "save_cuts",
    "save_map",
    "summarise_changes",
    "summarise_cuts",
    "summarise_elements",
    "summarise_result",
]


def summarise_elements(elements: ElementMap) -> dict[str, Any]:
    return Findings(elements).summary()


def save_map(elements: ElementMap, path: AnyPath) -> None:
    if Path(path).suffix.lower() in (".html", ".htm"):
        save_output(path, HTML_REPORT, render_elements(elements).encode())
    else:
        save_elements(elements, path)
