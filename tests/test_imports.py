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
