"""Adds the one thing that pyproject.toml cannot state: the start-up hook for the old import names."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithAliases(build_py):
    def run(self) -> None:
        super().run()
        root = Path(
            self.get_finalized_command("install").install_lib if self.editable_mode else self.build_lib
        )
        shutil.copyfile("scripts/_aliases.py", root / "_gridplace_aliases.py")
        (root / "_gridplace_aliases.pth").write_text("import _gridplace_aliases\n")


setup(cmdclass={"build_py": BuildWithAliases})
