from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from basad_cli.data.store import COLUMNS, ROWS, BlockStore, Selection


@pytest.mark.parametrize("grows", [ROWS, COLUMNS])
@pytest.mark.parametrize("first", [ROWS, COLUMNS])
@pytest.mark.parametrize("favoured", [ROWS, COLUMNS])
def test_any_run_of_any_axis_reads_back_from_many_threads(grows, first, favoured, tiny_store):
    table = np.random.default_rng(0).normal(size=(13, 11))
    along = {ROWS: table, COLUMNS: table.T}
    store = BlockStore("test", along[grows].shape[1], grows, first)
    for band in np.split(along[grows], [2, 3, 7]):
        store.append(band.copy())
    store.favour(favoured)
    runs = [(axis, a, b) for axis, lines in along.items() for b in range(len(lines) + 1) for a in range(b)]
    with ThreadPoolExecutor(4) as pool:
        for (axis, start, stop), found in zip(
            runs, pool.map(lambda run: store.lines(*run), runs), strict=True
        ):
            np.testing.assert_array_equal(found, along[axis][start:stop])

    lines, places = np.array([0, 1, 9, 10]), np.array([1, 2, 5])
    for axis in along:
        block = Selection(store, axis, lines, places).rows(1, 99)
        np.testing.assert_array_equal(block, along[axis][np.ix_(lines[1:], places)])
        assert block.flags.c_contiguous
