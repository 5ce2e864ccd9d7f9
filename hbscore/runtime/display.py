"""Show rows as a small table, in a terminal or in Jupyter, or hand them to pandas."""

import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from hbscore.errors import InputError

if TYPE_CHECKING:
    import pandas

Table = Iterable[Sequence[object]]


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def html_table(header: Sequence[str], rows: Table) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(_cell(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + line("th", header) + "".join(line("td", row) for row in rows) + "</table>"


def text_table(header: Sequence[str], rows: Table) -> str:
    lines = [list(header), *([_cell(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def data_frame(rows: Iterable[Sequence[object]], columns: Sequence[str]) -> "pandas.DataFrame":
    """Return the rows as a data frame. pandas is imported only here, since it is optional and slow to import."""
    try:
        import pandas
    except ImportError:
        raise InputError("data frames need pandas: install it, or hbscore with its `plot` extra") from None
    return pandas.DataFrame(list(rows), columns=list(columns))
