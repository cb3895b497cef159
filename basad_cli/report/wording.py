"""Names and numbers as they appear in the report."""

from collections.abc import Sequence

from basad_cli.errors import counted


def shortened(name: str, most: int = 60) -> str:
    """At most `most` characters. The middle goes, because ids tend to differ at their ends."""
    if len(name) <= most:
        return name
    return f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"


def chance(probability: float, digits: int = 2) -> str:
    """A probability that is never rounded to a certainty."""
    step = 10.0**-digits
    if probability >= 1 - step / 2:
        return f">{1 - step:.{digits}f}"
    return f"<{step:.{digits}f}" if probability <= step / 2 else f"{probability:.{digits}f}"


def number(value: float) -> str:
    """Three significant digits and a true minus sign; a dash for no value."""
    if value != value:
        return "–"
    text = f"{value:,.0f}" if 99.95 <= abs(value) < 1e6 else f"{value:#.3g}"
    return text.replace("-", "−")


def p_value(value: float, relation: bool = False) -> str:
    """Two significant digits. With `relation` it starts with = or <."""
    if value != value:
        return "–"
    if value < 1e-300:
        return "< 1e−300"
    text = f"{value:#.2g}" if value >= 0.001 else f"{value:.1e}".replace("e-0", "e-").replace("-", "−")
    return f"= {text}" if relation else text


def joined(parts: Sequence[str], most: int | None = None) -> str:
    """`a, b and c`, or `a, b and 7 more`."""
    if most is not None and len(parts) > most:
        parts = [*parts[:most], f"{len(parts) - most:,} more"]
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def were(count: int, noun: str) -> str:
    """`1 gene was`, `2 genes were`."""
    return f"{counted(count, noun)} {'was' if count == 1 else 'were'}"
