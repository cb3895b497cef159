"""A fit as a notebook shows it. It needs no drawing library."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

from basad_cli.errors import counted, printable
from basad_cli.report.content import Content, contents_of
from basad_cli.report.opening import opening_of_fit
from basad_cli.report.panel_content import PanelContent
from basad_cli.report.wording import chance, number
from basad_cli.results.result import Result


def as_html(result: Result) -> str:
    parts = ["".join(_fit(content)) for content in contents_of(result)]
    if result.summary.panel is not None:
        parts.insert(0, "".join(_panel(PanelContent(result))))
    warnings = (
        f"<p><b>Warning:</b> {_text(one.coded)}</p>"
        for one in result.summary.messages
        if one.level == "warning"
    )
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, *warnings, "</div>"])


def _text(text: str) -> str:
    return escape(printable(text))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    yield f"<table><thead><tr>{''.join(f'<th>{_text(title)}</th>' for title in header)}</tr></thead><tbody>"
    for cells in rows:
        yield f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in cells)}</tr>"
    yield "</tbody></table>"


def _panel(content: PanelContent) -> Iterator[str]:
    yield f"<p><b>{_text(content.headline)}.</b> {_text(' '.join(content.sentences))}</p>"
    weights = [part.level or "weight" for part in content.result.fits]
    rows = []
    for term in content.terms:
        pip = chance(term.pip, 3) if term.pip == term.pip else "–"
        substitutes = ", ".join(term.substitutes)
        rows.append(
            [term.title, term.role, *map(number, term.weights), pip, number(term.stability), substitutes]
        )
    if rows:
        yield from _table(["variable", "role", *weights, "PIP", "stability", "substitutes"], rows)


def _fit(content: Content) -> Iterator[str]:
    summary = content.summary
    provisional = "" if content.converged else "Provisional: "
    opening = opening_of_fit(content)
    yield f"<p><b>{provisional}{_text(opening.headline)}</b> "
    yield f"({counted(summary.n_samples, 'sample')}, {counted(summary.n_candidates, 'candidate')})</p>"
    for question, sentences in opening.answers.items():
        yield f"<p><em>{question}</em> {_text(' '.join(sentences))}</p>"
    header = ["gene", "selected", "signal", "PIP", "effect", "95% interval"]
    if content.labels:
        header.insert(1, "symbol")
    rows = []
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
        rows.append(cells)
    yield from _table(header, rows)
