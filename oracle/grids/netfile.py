"""Read pandapower's JSON and Excel files."""

import io
import json
from typing import Any

from ..errors import GridError
from ..numerals import readings
from ..tables import NO, YES, open_workbook
from ..text import decode
from .quiet import quiet
from .screen import screen


def read_json_net(content: bytes, source: str) -> Any:
    text = decode(content)
    advice = "give a file written by pandapower.to_json"
    with quiet(f"cannot read {source} as a pandapower net", advice):
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            raise GridError(
                f"{source}, line {error.lineno}: not valid JSON ({error.msg}); {advice}"
            ) from error
        screen(document, source)
        if not isinstance(document, dict) or not (
            document.get("_class") == "pandapowerNet" or "bus" in document
        ):
            raise GridError(f"{source} is not a pandapower net; {advice}")
        import pandapower

        # Written out again, so that pandapower reads exactly what was screened.
        return pandapower.from_json_string(json.dumps(document), convert=True)


def read_excel_net(content: bytes, source: str) -> Any:
    advice = "give a file written by pandapower.to_excel"
    workbook = open_workbook(content, source)
    if not {"bus", "parameters", "dtypes"} <= set(workbook.sheetnames):
        raise GridError(f"{source} lacks the sheet bus, parameters or dtypes; {advice}")
    with quiet(f"cannot read {source} as a pandapower net", advice):
        import pandas as pd

        sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, index_col=0, engine="openpyxl")
        for sheet in sheets.values():
            screen(sheet.to_numpy().tolist(), source)
        _restore_types(sheets, source)
        from pandapower import convert_format
        from pandapower.io_utils import from_dict_of_dfs

        net = from_dict_of_dfs(sheets)
        convert_format(net)
        return net


def _restore_types(sheets: dict[str, Any], source: str) -> None:
    """Read cells that were typed over as text. pandapower would take "FALSE" and an empty cell for true."""
    for name, column, kind in sheets["dtypes"][["element", "column", "dtype"]].to_numpy():
        if name not in sheets or name.startswith("res_"):
            continue
        sheet = sheets[name]
        if column not in sheet:
            raise GridError(f"{source}, sheet {name}: the first row has no column {column}; restore it")
        if kind == "bool" or (kind.startswith(("float", "int", "uint")) and sheet[column].dtype == object):
            empty = sheet.isna().all(axis=1).tolist()
            read = _flag if kind == "bool" else _number
            sheet[column] = [
                cell if skip else read(cell, f"{source}, sheet {name}, row {row}: {column}")
                for row, (cell, skip) in enumerate(zip(sheet[column], empty, strict=True), 2)
            ]
    for name, sheet in sheets.items():
        sheets[name] = sheet[sheet.index.notna() | sheet.notna().any(axis=1)]


def _flag(cell: Any, place: str) -> bool:
    word = str(cell).strip().casefold().removesuffix(".0")
    if not word or word not in YES + NO:
        raise GridError(f"{place} is neither true nor false; write one of them")
    return word in YES


def _number(cell: Any, place: str) -> Any:
    if not isinstance(cell, str):
        return cell
    values = set(readings(cell.strip()).values())
    if len(values) != 1:
        raise GridError(f"{place} is the text {cell!r}; enter it as a number")
    return values.pop()
