"""Messages hold their options, and each interface spells them."""

import pickle

import pytest

from basad_cli import BasadError
from basad_cli.phrases import NEXT_OPTION, Either, Flag, Phrase


@pytest.mark.parametrize(
    ("piece", "command", "python"),
    [
        (Flag("max_size"), "--max-size", "`max_size`"),
        (Flag("max_size", 1), "--max-size 1", "`max_size=1`"),
        (Flag("residual_variance", 1e-9), "--residual-variance 1e-09", "`residual_variance=1e-09`"),
        (Flag("transform", "log2"), "--transform log2", "`transform='log2'`"),
        (Flag("robust", True), "--robust", "`robust=True`"),
        (Flag("robust", False), "--no-robust", "`robust=False`"),
        (Flag("group"), "--group", "`groups`"),
        (Flag("group", "the donor", quoted=True), "--group 'the donor'", "`group='the donor'`"),
        (Either(command="see --na", python="use NaN"), "see --na", "use NaN"),
        (
            Phrase.joined(NEXT_OPTION, [Flag("seed", 0), Flag("chains", 2)]),
            "--seed 0 --chains 2",
            "`seed=0`, `chains=2`",
        ),
    ],
)
def test_each_interface_spells_an_option_its_own_way(piece, command, python):
    phrase = Phrase("'--text {0}' and ", piece)
    assert phrase.spelled("command") == f"'--text {{0}}' and {command}"
    assert phrase.spelled("python") == f"'--text {{0}}' and {python}"


def test_an_f_string_cannot_flatten_an_option():
    with pytest.raises(TypeError, match="f-string"):
        f"{Flag('seed')}"


def test_an_error_keeps_its_options_on_the_way_back_from_a_worker():
    error = pickle.loads(pickle.dumps(BasadError("Give ", Flag("screen", 400), ".")))
    assert str(error) == "Give --screen 400."
    assert error.phrase.spelled("python") == "Give `screen=400`."
