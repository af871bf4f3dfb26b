"""The cells of xlsx workbooks, through openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import FileError

MAX_UNPACKED_BYTES = 2**30
UNCOMPUTED = "a formula that was never calculated"


def open_workbook(content: bytes, source: str, *, formulas: bool = False) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) <= MAX_UNPACKED_BYTES:
                return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)
    except Exception as error:  # a damaged workbook fails in many ways
        raise FileError(f"{source} is damaged, encrypted or not xlsx: save it as a plain .xlsx") from error
    raise FileError(f"{source} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB")


def visible_rows(content: bytes, source: str) -> Iterator[tuple[str, int, list[Any]]]:
    """Sheet name, row number and values, for every row of every sheet that is not hidden."""
    books = open_workbook(content, source), open_workbook(content, source, formulas=True)
    try:
        for shown, typed in zip(books[0].worksheets, books[1].worksheets, strict=True):
            if shown.sheet_state != "visible":
                continue
            shown.reset_dimensions()  # some programs state too small a range
            typed.reset_dimensions()
            for number, twins in enumerate(zip(shown.iter_rows(), typed.iter_rows(), strict=True), 1):
                yield shown.title, number, list(map(_value, *twins))
    except Exception as error:
        raise FileError(f"{source} is damaged: save it again as .xlsx") from error


def _value(shown: Any, typed: Any) -> Any:
    missing = shown.value is None and shown.data_type == "n" and typed.data_type == "f"
    return UNCOMPUTED if missing else shown.value


def new_workbook(header: Sequence[str], rows: list[Sequence[Any]]) -> Any:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    if len(rows) >= 2**20:
        raise FileError(f"{len(rows)} rows do not fit in a workbook: write a .csv file")
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (header, *rows):
        sheet.append([ILLEGAL_CHARACTERS_RE.sub("", v) if isinstance(v, str) else v for v in row])
    for column in sheet.columns:
        for cell in column:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # or text that starts with = becomes a formula
        column[0].font = Font(bold=True)
        width = max(len(str(cell.value or "")) for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(width + 4, 50)
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = sheet.dimensions
    return book
