"""The report: one HTML page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Iterable, Mapping
from html import escape

from dflux.errors import one_line
from dflux.report import tables
from dflux.store.csv_tables import Summary
from dflux.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h1, h2 { line-height: 1.25; overflow-wrap: anywhere; }
section { border-top: 1px solid #ccc; margin-top: 2rem; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-style: italic; min-width: 30rem; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #ddd; }
.words { text-align: left; }
.violated { color: #b00020; font-weight: bold; }
img { max-width: 100%; max-height: 34rem; display: block; margin: 1rem 0; }
pre { background: #f5f5f5; padding: 1rem; overflow: auto; max-height: 32rem; font-size: 14px; }
footer { color: #666; margin-top: 2rem; }
"""
_CONFIG_LENGTH = 20_000  # measured data can make it far longer than anyone reads


def _text(text: str) -> str:
    return escape(one_line(text))


def _table(sheet: tables.Sheet) -> str:
    def row(cells: list[str], tag: str) -> str:
        marked = []
        for column, cell in enumerate(cells):
            kinds = ["words"] * (column in sheet.words) + ["violated"] * (cell == tables.VIOLATED)
            marked.append(f'<{tag} class="{" ".join(kinds)}">{_text(cell)}</{tag}>')
        return f"<tr>{''.join(marked)}</tr>"

    rows = "\n".join([row(sheet.headings, "th"), *(row(cells, "td") for cells in sheet.rows)])
    return f"<table><caption>{_text(sheet.caption)}</caption>\n{rows}\n</table>"


def images(figures: Mapping[str, bytes]) -> str:
    return "\n".join(
        f'<img alt="{_text(name)}" src="data:image/png;base64,{b64encode(png).decode()}">'
        for name, png in figures.items()
    )


def section(
    summary: Summary, config: str, theorems: Iterable[str], figures: Mapping[str, bytes]
) -> str:
    """One result: its problem, tables, checks and figures."""
    facts = [f"Source: {summary['source']}"] * bool(summary["source"])
    facts += [f"Scheme: {summary['scheme']}"]
    facts += [f"Connection: {line}" for line in summary["connections"]]
    cut = "\n# (cut here; the HDF5 files hold all of it)" * (len(config) > _CONFIG_LENGTH)
    unverified = (
        "<p>Finiteness and mass balance held at every snapshot. To check the discrete theorems "
        "at every step, run with <code>--verify</code>.</p>"
    )
    return "\n".join(
        [
            f"<section>\n<h2>{_text(tables.heading(summary))}</h2>",
            "<h3>Problem</h3>",
            f"<ul>{''.join(f'<li>{_text(fact)}</li>' for fact in [*facts, *theorems])}</ul>",
            f"<pre>{escape(config[:_CONFIG_LENGTH] + cut)}</pre>",
            "<h3>Convergence</h3>",
            *map(_table, filter(None, [tables.convergence(summary), tables.history(summary)])),
            "<h3>Checks</h3>",
            *([*map(_table, tables.checks(summary))] or [unverified]),
            *(["<h3>Figures</h3>", images(figures)] if figures else []),
            "</section>",
        ]
    )


def page(title: str, parts: Iterable[str]) -> str:
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{_text(title)}</h1>",
            *parts,
            f"<footer>Made by dflux {__version__}</footer>\n</body>\n</html>\n",
        ]
    )
