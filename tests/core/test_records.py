import copy
import datetime

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

from flpy.core.errors import FileError, InvalidValueError
from flpy.core.files import replacing
from flpy.core.fingerprint import fingerprint
from flpy.core.jobs.execution import Execution


def test_fingerprints_follow_value_and_shape():
    assert fingerprint({"a": 1, "b": np.array([np.nan, -0.0])}) == fingerprint({"b": np.array([np.nan, 0]), "a": 1.0})
    different = [np.zeros((2, 3)), np.zeros((3, 2)), [[1], 2], [[1, 2]], "1", 1, None, lambda x: x + 1, lambda x: x + 2]
    assert len(set(map(fingerprint, different))) == len(different)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result"
    path.write_text("old")
    with pytest.raises(FileError, match="full"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError("full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_fingerprints_see_state_that_is_not_in_a_dict():
    pairs = [
        [CubicSpline([0, 1, 2], [0, top, 1]) for top in (1, 2)],
        [datetime.date(2000, 1, day) for day in (1, 2)],
        [pd.Series([1.0], index=pd.to_datetime([day])) for day in ("2000-01-01", "2001-01-01")],
        [{"Cod": value}.get for value in (1, 2)],
        [np.random.default_rng(seed) for seed in (1, 2)],
    ]
    for one, other in pairs:
        assert fingerprint(one) == fingerprint(copy.deepcopy(one)) != fingerprint(other)


@pytest.mark.parametrize("decorator", ["", "@attrs.frozen"])
def test_fingerprints_see_an_edit_anywhere_in_a_users_class(decorator):
    def made(helper=1, constant=1, outside=1):
        names = {"attrs": attrs, "__name__": "notebook", "outside": outside}
        exec(
            f"class Base:\n size = {constant}\n def helper(self): return (lambda: outside + {helper})()\n"
            f"{decorator}\nclass Curve(Base):\n def __call__(self, x): return self.helper()",
            names,
        )
        return fingerprint(names["Curve"]())

    assert made() == made()
    assert len({made(), made(helper=2), made(constant=2), made(outside=2)}) == 4


def test_a_checkpoint_tells_the_order_of_a_mapping(tmp_path):
    def run(values):
        return Execution(checkpoint=tmp_path).run("job", lambda rows: {"x": [*values.values()]}, 2, 2)["x"].tolist()

    assert run({"a": 1, "b": 2}) == run({"a": 1, "b": 2}) == [1, 2]
    with pytest.raises(InvalidValueError, match="different job"):
        run({"b": 2, "a": 1})
