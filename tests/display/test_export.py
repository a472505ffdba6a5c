import csv

import openpyxl
import pyarrow.parquet as pq
import pytest

from tparse.display.export import EXCEL_ROWS, writer_for
from tparse.errors import InputError

TYPES = {"word": str, "n": int, "p": float, "sure": bool}
WORDS = ["=1+1", "007", '"', 'a "b', "it's", "#N/A", "a\tb,c", "é猫", "TRUE", "1-2", "\x1b[2J\0"]
BATCHES = [
    {"word": [None], "n": [None], "p": [None], "sure": [None]},
    {"word": WORDS} | {"n": [-1] * 11, "p": [0.25] * 11, "sure": [True] * 11},
]
LEGIBLE = [*WORDS[:-1], r"\x1b[2J\x00"]


def written(path, batches=BATCHES):
    writer_for(path)(batches, TYPES, path)
    return path


@pytest.mark.parametrize(("name", "delimiter"), [("a.tsv", "\t"), ("a.CSV", ",")])
def test_delimited_text_comes_back_with_formulas_disarmed(tmp_path, name, delimiter):
    with written(tmp_path / name).open(encoding="utf-8", newline="") as file:
        header, blank, *rows = csv.reader(file, delimiter=delimiter, strict=True)
    assert (header, blank) == (list(TYPES), [""] * 4)
    assert rows == [[word, "-1", "0.25", "True"] for word in ["'=1+1", *LEGIBLE[1:]]]
    assert written(tmp_path / name, []).read_text() == delimiter.join(TYPES) + "\n"


def test_a_workbook_has_text_cells_and_no_formula(tmp_path):
    _, blank, *rows = openpyxl.load_workbook(written(tmp_path / "a.xlsx")).active.iter_rows()
    assert [cell.value for cell in blank] == [None] * 4
    assert [[cell.value for cell in row] for row in rows] == [[w, -1, 0.25, True] for w in LEGIBLE]
    assert {row[0].data_type for row in rows} == {"s"}


def test_parquet_has_its_types_though_a_batch_is_blank(tmp_path):
    table = pq.read_table(written(tmp_path / "a.parquet"))
    assert list(map(str, table.schema.types)) == ["string", "int64", "double", "bool"]
    assert table["word"].to_pylist() == [None, *LEGIBLE]


def test_what_a_format_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Excel holds 1,048,575.*\.csv"):
        writer_for(tmp_path / "a.xlsx", EXCEL_ROWS + 1)
    with pytest.raises(InputError, match="too many for Excel"):
        written(tmp_path / "a.xlsx", [BATCHES[0] | {"word": ["a" * 40_000]}])
    with pytest.raises(InputError, match="must end in"):
        writer_for(tmp_path / "a.xls")
