"""A table in Markdown, LaTeX and HTML. Users' text stays text in each."""

import re
from collections.abc import Sequence
from html import escape

from dflux.analysis.columns import COLUMNS
from dflux.errors import one_line
from dflux.report.escape import for_latex, for_markdown
from dflux.report.sheet import MISSING, Sheet

_LATEX_WIDTH = 90  # characters of a table that fit across a page
_LATEX_NAMES = {column.heading: column.latex for column in COLUMNS.values() if column.latex}


def markdown(table: Sheet, title: str) -> str:
    rule = ["---" if index in table.words else "---:" for index in range(len(table.headings))]
    head, *body = ([*map(for_markdown, line)] for line in (table.headings, *table.rows))
    lines = [f"Table: {for_markdown(title)} ({for_markdown(table.caption)})", ""]
    lines += [f"| {' | '.join(line)} |" for line in (head, rule, *body)]
    for remark in table.remarks:
        lines += ["", for_markdown(remark)]
    return "\n".join([*lines, ""])


def latex_cell(text: str) -> str:
    """A heading or a number as mathematics, and anything else as text."""
    if text == MISSING:
        return "--"
    if text in _LATEX_NAMES:
        return _LATEX_NAMES[text]
    if power := re.fullmatch(r"(-?[\d.]+)e([-+]\d+)", text):
        return rf"${power[1]} \times 10^{{{int(power[2])}}}$"
    if re.fullmatch(r"-[\d.]+", text):
        return f"${text}$"
    return for_latex(text)


def latex_float(
    caption: str, head: Sequence[Sequence[str]], body: Sequence[Sequence[str]], small: bool = False
) -> str:
    """A float of rows whose cells are LaTeX already."""

    def rows(lines: Sequence[Sequence[str]]) -> list[str]:
        # After the end of a row, LaTeX would take a bracket or a star for an option.
        texts = (re.sub(r"^(?=[\[*])", "{}", " & ".join(line).lstrip()) for line in lines)
        return [*(rf"    {text} \\" for text in texts), r"    \hline"]

    lines = [
        r"\begin{table}",
        r"  \centering\footnotesize" if small else r"  \centering",
        rf"  \caption{{{for_latex(caption)}}}",
        rf"  \begin{{tabular}}{{{'r' * len(body[0])}}}",
        r"    \hline",
        *rows(head),
        *rows(body),
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def latex_caption(title: str, caption: str, remarks: Sequence[str]) -> str:
    heading = f"{title} ({caption})"
    sentences = [text if text.endswith(".") else f"{text}." for text in (heading, *remarks)]
    return " ".join(sentences) if remarks else heading


def latex(table: Sheet, title: str) -> str:
    """A float for each part of the table that fits across a page."""
    floats = []
    for panel in table.panels(_LATEX_WIDTH):
        head, *body = ([*map(latex_cell, line)] for line in (panel.headings, *panel.rows))
        floats.append(latex_float(latex_caption(title, table.caption, panel.remarks), [head], body))
    return "\n".join(floats)


def html_paragraph(text: str, style: str = "") -> str:
    return f'<p style="{style}">{escape(one_line(text))}</p>'


def html(table: Sheet) -> str:
    """With no style of its own but the alignment, as a notebook supplies the rest."""

    def row(cells: Sequence[str], tag: str) -> str:
        marked = []
        for column, cell in enumerate(cells):
            side = "left" if column in table.words else "right"
            marked.append(f'<{tag} style="text-align: {side}">{escape(one_line(cell))}</{tag}>')
        return f"<tr>{''.join(marked)}</tr>"

    lines = [html_paragraph(table.caption, "font-style: italic")] if table.caption else []
    lines += ['<table style="margin-left: 0">', f"<thead>{row(table.headings, 'th')}</thead>"]
    lines += ["<tbody>", *(row(cells, "td") for cells in table.rows), "</tbody>", "</table>"]
    return "\n".join([*lines, *map(html_paragraph, table.remarks)])
