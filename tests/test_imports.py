import subprocess
import sys


def test_heavy_libraries_wait_for_their_first_use():
    # Some versions of xarray import SciPy themselves, so this counts what flpy adds.
    code = (
        "import sys, xarray; before = set(sys.modules); "
        "import flpy; [getattr(flpy, name) for name in flpy.__all__]; print(*set(sys.modules) - before)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "flpy.mse.loop" in loaded
    assert not {"numba", "scipy", "matplotlib", "seaborn", "h5py", "rdata", "openpyxl", "pooch", "jinja2"} & set(loaded)


def in_a_fresh_process(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()


def test_an_evaluation_does_not_load_what_only_some_studies_use():
    loaded = in_a_fresh_process("import sys; from flpy import evaluate; print(*sys.modules)")
    waiting = ("assessment.fit", "advice.short_term", "advice.long_term", "length_based", "mse.skill", "mse.tuning")
    assert not {f"flpy.{name}" for name in waiting} & set(loaded)


def test_built_in_procedures_are_found_and_kept_before_they_are_imported():
    code = """
import attrs, flpy
from flpy.mse.procedures.base import estimators, registry
try:
    registry.register("rfb")(attrs.make_class("Mine", []))
except flpy.FlpyError:
    print("taken")
estimators["lbspr"]
found = set(registry), set(estimators)
import flpy.procedures
print(found == (set(registry), set(estimators)))
"""
    assert in_a_fresh_process(code) == ["taken", "True"]
