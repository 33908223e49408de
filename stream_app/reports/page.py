"""A replay's report: one HTML file that needs nothing else."""

from html import escape
from typing import Any

from stream_app.reports.summary import day_rows, headline

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .4rem .6rem; border-bottom: 1px solid #d5dae1; text-align: right }
:is(th, td):nth-last-child(-n+2) { text-align: left }
td:last-child { width: 25% }
.need { background: #f0c987; height: 1rem }
.served { background: #1f5c99; height: 100% }
"""


def report_page(title: str, figures: dict[str, Any]) -> str:
    header, *rows = day_rows(figures)
    peak = max([1, *(day["demand"] for day in figures["days"])])
    body = "\n".join(
        "<tr>"
        + "".join(f"<td>{escape(cell)}</td>" for cell in row)
        + f'<td><div class="need" style="width:{day["demand"] / peak:.1%}">'
        + f'<div class="served" style="width:{day["served_share"]:.1%}"></div></div></td></tr>'
        for row, day in zip(rows, figures["days"], strict=True)
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
<h1>{escape(title)}</h1>
<p>{escape(headline(figures))}</p>
<p>{figures["events"]:,} events replayed, {figures["rejected"]:,} set aside,
{figures["plans"]:,} plans.</p>
<table>
<tr>{"".join(f"<th>{cell}</th>" for cell in header)}<th>Served (dark) of all in need</th></tr>
{body}
</table>
</html>
"""
