import numpy as np
import pytest

from flpy.core.errors import FileError
from flpy.core.files import replacing
from flpy.core.records import fingerprint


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
