"""The rules of the package's shape that import-linter does not check."""

import ast
import collections
from pathlib import Path

import flpy

ROOT = Path(flpy.__file__).parent
NODES = {path.relative_to(ROOT): list(ast.walk(ast.parse(path.read_text("utf-8")))) for path in ROOT.rglob("*.py")}
OF_OTHER_LIBRARIES = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_impl"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_folder_has_more_than_sixteen_modules():
    counts = collections.Counter(path.parent for path in NODES if not path.name.startswith("__"))
    assert {folder: count for folder, count in counts.items() if count > 16} == {}


def test_under_a_tenth_of_annotations_are_a_bare_any():
    found = (getattr(node, "annotation", None) or getattr(node, "returns", None) for x in NODES.values() for node in x)
    annotations = [ast.unparse(annotation) for annotation in found if annotation]
    assert annotations.count("Any") < len(annotations) / 10


def test_no_module_reads_the_private_names_of_another():
    reads = []
    for path, nodes in NODES.items():
        own = OF_OTHER_LIBRARIES | {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        stored = (node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store))
        own |= {getattr(node, "id", None) or getattr(node, "attr", None) for node in stored}
        for node in nodes:
            if isinstance(node, ast.ImportFrom):
                reads += [f"{path}: {alias.name}" for alias in node.names if is_private(alias.name)]
            elif isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
                reads += [f"{path}: {ast.unparse(node)}"] * (ast.unparse(node.value) not in ("self", "cls", "super()"))
    assert reads == []
