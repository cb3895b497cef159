"""In Python, an error names keywords where the command line names flags."""

from collections.abc import Iterator
from contextlib import contextmanager

from basad_cli.errors import BasadError


@contextmanager
def keyword_errors() -> Iterator[None]:
    """Spell the options of any `BasadError` raised inside as Python's keywords."""
    try:
        yield
    except BasadError as error:
        error.args = (error.phrase.spelled("python"),)
        raise
