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
       max-width: 60rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1rem; font-weight: normal; color: #666; margin: 0; }
h2 { line-height: 1.25; margin: .5rem 0; }
section + section { border-top: 1px solid #ccc; margin-top: 2rem; padding-top: 1rem; }
.figures { display: grid; gap: 1rem 2rem; align-items: start; margin: 1rem 0;
           grid-template-columns: repeat(auto-fill, minmax(min(21rem, 100%), 1fr)); }
.figures img { width: 100%; }
.lead { display: flex; flex-wrap: wrap; gap: 0 2rem; align-items: start; }
.lead > * { max-width: 100%; }
.lead img { width: 26rem; }
.sheet { overflow-x: auto; }
.caption { font-style: italic; margin: 1rem 0 .25rem; contain: inline-size; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #ddd;
         white-space: nowrap; }
.words { text-align: left; white-space: normal; }
.note { border-left: 4px solid #e69f00; padding-left: .6rem; }
.violated { color: #b00020; font-weight: bold; }
summary { cursor: pointer; font-weight: bold; }
pre { background: #f5f5f5; padding: 1rem; overflow: auto; max-height: 32rem; font-size: 14px; }
footer { color: #666; margin-top: 2rem; }
@media (max-width: 32rem) { th, td { padding: .2rem .3rem; font-size: 13px; } }
"""
_CONFIG_LENGTH = 20_000  # measured data can make it far longer than anyone reads
_UNVERIFIED = (
    "<p>Finiteness and mass balance held at every snapshot. To check the discrete theorems "
    "at every step, run with <code>--verify</code>.</p>"
)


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
    caption = f'<p class="caption">{_text(sheet.caption)}</p>'
    return f'{caption}\n<div class="sheet"><table>\n{rows}\n</table></div>'


def _results(summary: Summary) -> list[str]:
    return [*map(_table, filter(None, [tables.convergence(summary), tables.history(summary)]))]


def _notes(summary: Summary) -> list[str]:
    return [f'<p class="note">Note: {_text(note)}</p>' for note in summary.get("notes", [])]


def fragment(summary: Summary) -> str:
    """The heading and the tables, for a notebook. Its MathJax must leave dollars alone."""
    heading = f"<p><strong>{_text(tables.heading(summary))}</strong></p>"
    checks = map(_table, tables.checks(summary))
    parts = "\n".join([heading, *_notes(summary), *_results(summary), *checks])
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{parts}\n</div>'


def _image(name: str, png: bytes) -> str:
    return f'<img alt="{_text(name)}" src="data:image/png;base64,{b64encode(png).decode()}">'


def _images(figures: Iterable[tuple[str, bytes]]) -> str:
    images = "\n".join(_image(*figure) for figure in figures)
    return images and f'<div class="figures">\n{images}\n</div>'


def side_by_side(figures: Mapping[str, bytes], sheets: Iterable[tables.Sheet]) -> str:
    """Overlays and the tables of sweeps; nothing if there are none."""
    content = "\n".join([_images(figures.items()), *map(_table, sheets)]).strip()
    return content and f"<section>\n<h2>Side by side</h2>\n{content}\n</section>"


def section(
    summary: Summary, config: str, theorems: Iterable[str], figures: Mapping[str, bytes]
) -> str:
    """One result. Its first figure and its table lead, and its config is folded away."""
    facts = [f"Source: {summary['source']}"] * bool(summary["source"])
    facts += [f"Scheme: {summary['scheme']}"]
    facts += [f"Connection: {line}" for line in summary["connections"]]
    cut = "\n# (cut here; the HDF5 files hold all of it)" * (len(config) > _CONFIG_LENGTH)
    pictures = list(figures.items())
    return "\n".join(
        [
            f"<section>\n<h2>{_text(tables.heading(summary))}</h2>",
            *_notes(summary),
            '<div class="lead">',
            *(_image(*picture) for picture in pictures[:1]),
            *(f"<div>{table}</div>" for table in _results(summary)),
            "</div>",
            _images(pictures[1:]),
            "<h3>Checks</h3>",
            *([*map(_table, tables.checks(summary))] or [_UNVERIFIED]),
            "<h3>Problem</h3>",
            f"<ul>{''.join(f'<li>{_text(fact)}</li>' for fact in [*facts, *theorems])}</ul>",
            "<details><summary>Config</summary>",
            f"<pre>{escape(config[:_CONFIG_LENGTH] + cut)}</pre></details>",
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
