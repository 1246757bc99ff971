"""A block of regular rows as columns of numbers, by pyarrow.

Its `to_numpy` is avoided, since that imports pandas wherever pandas is installed.
"""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
from pyarrow import csv

from slad_ros.core.records import Floats
from slad_ros.io.tables.layout import Layout
from slad_ros.io.text import cells

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(?P<zone>Z|[-+]\d\d(:?\d\d)?)?")
_WORDS = pa.dictionary(pa.int32(), pa.string())
_MISSING = [*cells.MISSING, *(word.upper() for word in cells.MISSING)]


def read_columns(
    block: str, layout: Layout, decimal_mark: str, worded: Mapping[int, tuple[Callable[[str], float], str]]
) -> dict[int, Floats]:
    """The layout's columns by index. Raises ValueError unless every row and cell is regular.

    `worded` has, for each column that is not of plain numbers, what reads one of its cells, and an example of a date.
    """
    names = [str(index) for index in range(len(layout.headings))]
    types = {str(column.index): pa.float64() for group in layout.columns.values() for column in group}
    for index, (_, date) in worded.items():
        iso = _ISO.fullmatch(date)
        types[str(index)] = pa.timestamp("ns", iso["zone"] and "UTC") if iso else _WORDS
    data = block.encode()
    if b"#" in data or (b'"' in data and b' "' in data):
        raise ValueError("a comment, or a quoted cell after a space")
    table = csv.read_csv(
        pa.py_buffer(data),
        csv.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
        csv.ParseOptions(delimiter=layout.delimiter),
        csv.ConvertOptions(
            column_types=types, include_columns=list(types), null_values=_MISSING, decimal_point=decimal_mark
        ),
        memory_pool=pa.system_memory_pool(),
    )
    if not table.num_rows or (b'"' in data and table.num_rows != data.count(b"\n")):
        raise ValueError("no rows, or a quote that is not closed on its line")
    (batch,) = table.to_batches()
    numeric = [name for name, kind in types.items() if kind == pa.float64()]
    if not numeric and not any(map(pa.types.is_timestamp, types.values())):
        raise ValueError("with no numbers, a repeated header would pass for a row")
    columns: dict[int, Floats] = {}
    if numeric:
        numbers = np.asarray(batch.select(numeric).to_tensor(null_to_nan=True, row_major=False))
        if all(batch[name].null_count for name in numeric) and np.isnan(numbers).all(axis=1).any():
            raise ValueError("a row that may be blank")
        columns = dict(zip(map(int, numeric), numbers.T, strict=True))
    for index, (parse, _) in worded.items():
        column = batch[str(index)]
        if column.null_count:
            raise ValueError("a blank date")
        if column.type == _WORDS:
            columns[index] = np.take(
                list(map(parse, column.dictionary.to_pylist())), np.from_dlpack(column.indices).astype(int)
            )
        else:
            seconds, nanoseconds = np.divmod(np.from_dlpack(column.view(pa.int64())), 10**9)
            columns[index] = seconds + nanoseconds / 1e9
    return columns
