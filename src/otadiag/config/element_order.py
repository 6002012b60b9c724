"""The bench file's `element_order`: a table that works for every kind of surface."""

import numpy as np

from otadiag.config.node import Node
from otadiag.model.arrays import Integer
from otadiag.model.panel import Panel

KEY = "element_order"


def read_order(node: Node, panel: Panel) -> Integer:
    """[row, column]."""
    rows = _items(node, panel.rows, panel)
    left, table = {str(index): index for index in range(panel.size)}, []
    for cell in (cell for row in rows for cell in _items(row, panel.columns, panel)):
        if str(cell.value) not in left:
            raise cell.error(f"give each number from 0 to {panel.size - 1} once")
        table.append(left.pop(str(cell.value)))
    return np.reshape(table, panel.shape)


def _items(node: Node, count: int, panel: Panel) -> list[Node]:
    if not isinstance(node.value, list) or len(node.value) != count:
        raise node.error(
            f"give {panel.rows} rows of {panel.columns} numbers, each row like `- [0, 1, 2]`. "
            "`otadiag wiring` finds them"
        )
    return node.value


def order_lines(table: Integer) -> str:
    width = len(str(table.max()))
    rows = (f"  - [{', '.join(f'{index:{width}}' for index in row)}]\n" for row in table)
    return (
        "# Seen from the front: each element's index in the pattern that the surface gets.\n"
        f"{KEY}:\n{''.join(rows)}"
    )
