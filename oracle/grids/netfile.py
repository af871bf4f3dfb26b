"""Read pandapower's JSON and Excel files."""

import io
import json
from typing import Any

from ..errors import GridError
from ..tables import open_workbook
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
        from pandapower import convert_format
        from pandapower.io_utils import from_dict_of_dfs

        net = from_dict_of_dfs(sheets)
        convert_format(net)
        return net
