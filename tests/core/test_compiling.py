"""A kernel's cache follows all of its source, and no fault of the cache stops a run."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import flpy

PACKAGE = Path(flpy.__file__).parent
MODEL = """
from flpy.core.compiling import kernel
from .parts import callee

@kernel()
def run(x):
    return callee.scale(x)
"""
CALLEE = """
import numba
from tiny.constants import FACTOR

@numba.njit
def scale(x):
    return FACTOR * x
"""
# Forgetting the package and the time of import stands in for a new process, which would take a second each time.
START = """
import importlib, pathlib, sys, time
from flpy.core import compiling

def restart():
    compiling.IMPORTED_AT = time.time()
    importlib.invalidate_caches()
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]

def edit(name, old, new):
    file = pathlib.Path("tiny", name)
    file.write_text(file.read_text().replace(old, new))

def run():
    from tiny.model import run
    print(run(1), "cached" if run.stats.cache_hits else "compiled")
    restart()
"""


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.package = folder / "tiny"
        (self.package / "parts").mkdir(parents=True)
        files = {"__init__": "", "parts/__init__": "", "parts/callee": CALLEE, "model": MODEL}
        for name, text in (files | {"constants": "FACTOR = 2", "unrelated": "OTHER = 1"}).items():
            (self.package / f"{name}.py").write_text(text)

    def python(self, *lines, **variables):
        env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        env |= {"PYTHONPATH": os.pathsep.join([str(self.folder), str(PACKAGE.parent)]), **variables}
        code = "\n".join([START, "sys.dont_write_bytecode = True", *lines])
        done = subprocess.run([sys.executable, "-c", code], cwd=self.folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    def cached(self):
        return sorted(self.package.rglob("*.nb[ic]"))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_only_the_source_of_a_kernel_renews_its_cache(project):
    assert project.python("run()") == ["2 compiled"]
    assert project.python(
        "run()",
        "edit('unrelated.py', '1', '5'); restart(); run()",
        "edit('constants.py', '2', '3'); restart(); run()",
        "edit('parts/callee.py', '* x', '* x + 10'); restart(); run(); run()",
    ) == ["2 cached", "2 cached", "3 compiled", "13 compiled", "13 cached"]
    assert len(project.cached()) == 2


def test_compiling_is_announced_and_loading_is_not(project):
    said = "flpy is compiling a model. This takes some seconds, and is needed only once."
    steps = ["sys.stderr = sys.stdout; compiling._SAME_WAIT = 0", "run(); run()"]
    steps += ["import numba; numba.njit(lambda: 1)()", "from tiny.model import run; run(1.5)"]
    steps += ["sys.stderr = None; print(run(1j))"]
    assert project.python(*steps) == [said, "2 compiled", "2 cached", said, "2j"]


def test_a_cache_left_by_plain_numba_is_ignored_and_removed(project):
    model = project.package / "model.py"
    model.write_text(MODEL.replace("flpy.core.compiling import kernel", "numba import njit as kernel"))
    project.python("edit('model.py', 'kernel()', 'kernel(cache=True)'); run()")
    old = project.cached()
    assert len(old) == 2
    old.append(old[0].with_name("moved.run-5.py311.nbi"))
    old[-1].touch()
    model.write_text(MODEL)
    (project.package / "constants.py").write_text("FACTOR = 3")
    assert project.python("run()") == ["3 compiled"]
    assert not set(old) & set(project.cached())


def test_an_upgrade_under_a_running_session_does_not_poison_the_cache(project):
    upgrade = "import tiny.constants; time.sleep(0.05); edit('constants.py', '2', '3')"
    assert project.python(upgrade, "run(); run()") == ["2 compiled", "3 compiled"]


def test_damaged_files_are_replaced(project):
    damage = "next(pathlib.Path().rglob('*.{}')).write_bytes({!r}); run(); run()"
    steps = [damage.format(suffix, content) for suffix in ("nbi", "nbc") for content in (b"", b"damaged")]
    assert project.python("run()", *steps) == ["2 compiled"] + ["2 compiled", "2 cached"] * 4


@pytest.mark.skipif(os.name == "nt", reason="Windows does not take the home folder from the environment")
def test_runs_with_no_writable_folder(project):
    # A file in a folder's place blocks the superuser too.
    blocked = project.package / "__pycache__"
    blocked.touch()
    assert project.python("run(); run()", HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2 compiled"] * 2


def test_runs_when_the_folder_fails_later(project):
    block = "import tiny.model; folder = pathlib.Path('tiny/__pycache__'); folder.rmdir(); folder.touch()"
    assert project.python(block, "run()") == ["2 compiled"]


def test_no_cache_if_numba_names_its_files_differently(project):
    change = "from numba.core import caching; caching.CacheImpl.get_filename_base = lambda *args: 'model.run'"
    assert project.python(change, "run(); run()") == ["2 compiled"] * 2
    assert not project.cached()


def test_without_jit_a_kernel_runs_as_python_or_names_the_variable(project):
    plain, community = project.python(
        "import flpy, tiny.model; print(tiny.model.run(1))",
        "try: flpy.datasets.north_sea()[0].project(years=1)",
        "except flpy.FlpyError as error: print(error)",
        NUMBA_DISABLE_JIT="1",
    )
    assert plain == "2"
    assert "NUMBA_DISABLE_JIT" in community


def test_no_module_uses_numbas_cache_directly():
    direct = [
        f"{file}:{node.lineno}"
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if (isinstance(node, ast.keyword) and node.arg == "cache" and getattr(node.value, "value", None) is True)
        or (isinstance(node, ast.Attribute) and node.attr == "enable_caching")
    ]
    assert not direct
