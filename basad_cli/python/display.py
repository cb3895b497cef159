"""A fit as a notebook shows it. It needs no drawing library."""

from collections.abc import Iterator
from html import escape

from basad_cli.errors import counted, printable
from basad_cli.report import finding
from basad_cli.report.content import Content, contents_of
from basad_cli.report.wording import chance, number
from basad_cli.results.result import Result


def as_html(result: Result) -> str:
    parts = ["".join(_fit(content)) for content in contents_of(result)]
    warnings = (f"<p><b>Warning:</b> {_text(text)}</p>" for text in result.summary.warnings)
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, *warnings, "</div>"])


def _text(text: str) -> str:
    return escape(printable(text))


def _fit(content: Content) -> Iterator[str]:
    summary = content.summary
    provisional = "" if content.converged else "Provisional: "
    yield f"<p><b>{provisional}{_text(finding.headline(content))}</b> "
    yield f"({counted(summary.n_samples, 'sample')}, {counted(summary.n_candidates, 'candidate')})</p>"
    header = ["gene", "selected", "signal", "PIP", "effect", "95% interval"]
    if content.labels:
        header.insert(1, "symbol")
    yield f"<table><thead><tr>{''.join(f'<th>{title}</th>' for title in header)}</tr></thead><tbody>"
    for signal, gene in content.listed:
        cells = [
            gene.name,
            "yes" if gene.selected else "no",
            f"{signal.number} ({chance(signal.probability)})" if signal else "",
            chance(gene.pip, 3),
            number(gene.mean),
            f"{number(gene.lower)} to {number(gene.upper)}" if gene.lower == gene.lower else "",
        ]
        if content.labels:
            cells.insert(1, content.labels.get(gene.name, ""))
        yield f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in cells)}</tr>"
    yield "</tbody></table>"
