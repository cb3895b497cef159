import io

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def tsv():
    return lambda text: pd.read_csv(io.StringIO(text), sep="\t", dtype={"size": str})


@pytest.fixture
def without_extras(tmp_path):
    """An environment in which the optional libraries cannot be imported."""
    folder = tmp_path / "bare"
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(
        "import sys\nsys.modules.update(dict.fromkeys(['sklearn', 'skglm', 'matplotlib']))\n"
    )
    return {"PYTHONPATH": str(folder)}
