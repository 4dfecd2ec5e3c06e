"""An edit to any of a user's code that a job can reach makes it another job."""

import importlib
import os
import subprocess
import sys

import pytest

from flpy.core.fingerprint import fingerprint

RULES = """
import dataclasses, enum, functools, attrs, numpy as np
import my_rules

LIMIT = {catch}

def advice():
    return np.minimum(inner(), 100)

def inner():
    return {catch}

@functools.cache
def cached():
    return {catch}

class Settings:
    by_stock = dict(cod={catch})

class Built:
    def __init__(self):
        self.catch = {catch}

@attrs.frozen
class Declared:
    catch: float = {catch}

@dataclasses.dataclass
class Plain:
    catch: float = {catch}

class Level(enum.Enum):
    LOW = {catch}

def draw():
    return "{colour}"
"""
CALLERS = {
    "module": "from my_rules import harvest\ndef rule(): return harvest.advice()",
    "package": "import my_rules.harvest\ndef rule(): return my_rules.harvest.advice()",
    "constant": "import my_rules.harvest as h\nrule = lambda: h.LIMIT",
    "closure": "import my_rules.harvest as h\nrule = (lambda m: lambda: m.advice())(h)",
    "import in the body": "def rule():\n    from my_rules import harvest\n    return harvest.advice()",
    "dotted import in the body": "def rule():\n    import my_rules.harvest\n    return my_rules.harvest.advice()",
    "cached": "from my_rules.harvest import cached\ndef rule(): return cached()",
    "class constant": "from my_rules.harvest import Settings\ndef rule(): return Settings.by_stock['cod']",
    "class": "from my_rules.harvest import Built\ndef rule(): return Built().catch",
    "attrs default": "from my_rules.harvest import Declared\ndef rule(): return Declared().catch",
    "dataclass default": "from my_rules.harvest import Plain\ndef rule(): return Plain().catch",
    "enum": "from my_rules.harvest import Level\ndef rule(): return Level.LOW.value",
}
UNSPELT = {
    "getattr": "import my_rules.harvest as h\ndef rule(): return getattr(h, 'advice')()",
    "default": "import my_rules.harvest as h\ndef rule(m=h): return m.advice()",
}


@pytest.fixture
def digest(tmp_path, monkeypatch):
    """The fingerprint of a caller's `rule` in a fresh start, which running the rule must not change."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "my_rules").mkdir()

    def forget():
        for name in ("my_rules", "my_rules.harvest"):
            sys.modules.pop(name, None)

    def digest(caller, catch=50, colour="red"):
        (tmp_path / "my_rules" / "harvest.py").write_text(RULES.format(catch=catch, colour=colour))
        forget()
        importlib.invalidate_caches()
        notebook = {"__name__": "__main__"}
        exec(caller, notebook)
        before = fingerprint(notebook["rule"])
        assert notebook["rule"]() == catch and fingerprint(notebook["rule"]) == before
        return before

    yield digest
    forget()


@pytest.mark.parametrize("caller", CALLERS.values(), ids=CALLERS)
def test_an_edit_counts_if_the_rule_can_reach_it(digest, caller):
    assert digest(caller) == digest(caller, colour="blue") != digest(caller, catch=10)


@pytest.mark.parametrize("caller", UNSPELT.values(), ids=UNSPELT)
def test_all_of_a_module_counts_if_the_rule_does_not_say_what_it_takes(digest, caller):
    assert digest(caller) == digest(caller) != digest(caller, catch=10)


def test_the_same_code_has_the_same_fingerprint_in_every_process(tmp_path):
    (tmp_path / "my_rules").mkdir()
    (tmp_path / "my_rules" / "harvest.py").write_text(RULES.format(catch=50, colour="red"))
    script = f"""{UNSPELT["getattr"]}
from flpy.core.fingerprint import fingerprint
a, b, c, d = range(4)
print(fingerprint([rule, lambda: a + b + c + d], ordered=True))
"""
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    settings = [os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": paths} for seed in "12"]
    first, second = (subprocess.check_output([sys.executable, "-c", script], env=env) for env in settings)
    assert first == second
