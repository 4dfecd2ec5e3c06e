"""Copies `data` into the built package. Everything else is in setup.cfg.

Mapping the folder with `package_dir` would make an editable install an import hook, which any folder called flpy hides.
"""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithData(build_py):
    def run(self) -> None:
        if self.editable_mode:
            return
        package = Path(self.build_lib, "flpy")
        shutil.rmtree(package, ignore_errors=True)  # an earlier build may hold modules that have since moved
        super().run()
        shutil.copytree("data", package / "data", ignore=shutil.ignore_patterns(".*", "__pycache__"))


setup(cmdclass={"build_py": BuildWithData})
