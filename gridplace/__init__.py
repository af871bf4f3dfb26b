"""Gives a checkout the names of the installed package. This folder is not installed.

Python follows `__path__`. mypy, import-linter and editors follow the three links beside this file.
"""

from pathlib import Path as _Path

_ROOT = _Path(__file__).resolve().parent.parent
__path__ = [str(_ROOT / "scripts"), str(_ROOT)]
