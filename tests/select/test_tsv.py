"""The compiled writer of tables, against Python's own formatting."""

import numpy as np
import pytest

from basad_cli.results.tsv import format_tsv


def hard_numbers():
    generator = np.random.default_rng(0)
    powers = np.array([float(f"1e{exponent}") for exponent in range(-323, 309)])
    any_bits = generator.integers(2**63, size=20_000).view(np.float64)
    ordinary = generator.normal(size=20_000) * 10.0 ** generator.integers(-8, 12, 20_000)
    ties = (generator.integers(10**6, 10**7, 5000) + 0.5) * 10.0 ** generator.integers(-12, 3, 5000)
    whole = np.rint(ordinary)
    edges = [powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf), powers * 0.99999995, [0, np.inf]]
    numbers = np.concatenate([any_bits[~np.isnan(any_bits)], ordinary, ties, whole, *edges])
    return [*numbers.tolist(), *(-numbers).tolist()]


@pytest.mark.parametrize(("name", "digits"), [("mean", 7), ("weight", 15)])
def test_numbers_have_the_digits_that_python_gives(name, digits):
    numbers = hard_numbers()
    assert format_tsv({name: numbers}).splitlines()[1:] == [f"{value:.{digits}g}" for value in numbers]


def test_each_kind_of_cell():
    table = {
        "name": ["é基\udcff", "=1\t", ""],
        "rank": [123_456_789_012, 20, np.nan],
        "on": [True, False, True],
        "p": (np.nan, 0.5, 3),
    }
    lines = [
        "name\trank\ton\tp",
        "é基\udcff\t123456789012\ttrue\tNA",
        '"\'=1\t"\t20\tfalse\t0.5',
        "\tNA\ttrue\t3",
    ]
    assert format_tsv(table) == "\n".join([*lines, ""])
    assert format_tsv({"a": [], "b": []}) == "a\tb\n"
    with pytest.raises(ValueError, match="differ in length"):
        format_tsv({"a": [1.0], "b": []})
