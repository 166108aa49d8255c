import numpy as np
import pytest

from sparsecolor import OptionError, SparseColorWarning, color
from sparsecolor.options import Options


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"epsilon": 0}, "epsilon must be a number above 0"),
        ({"epsilon": float("nan")}, "epsilon must be"),
        ({"local_space": 0}, "local_space must be a whole number"),
        ({"beta": 2.5}, "beta must be a whole number"),
        ({"beta": True}, "beta must be a whole number"),
        ({"lookup": "hash"}, "one of auto, broadcast, join"),
        ({"balance": "yes"}, "True or False"),
        ({"work_dir": ""}, "a path or a URI"),
        ({"beta": 3, "arboricity": 1}, "not both"),
        ({"algorithm": "derandomized", "palette_factor": 1}, "above 1"),
        ({"palette_factor": 3}, "cannot be honored with algorithm='auto'"),
        ({"initial": "derandomized"}, "cannot be honored"),
        ({"algorithm": "linear", "effort": "high"}, "cannot be honored"),
        ({"algorithm": "derandomized", "beta": 5}, "cannot be honored"),
    ],
)
def test_bad_options_are_named(given, message):
    with pytest.raises(OptionError, match=message):
        Options(**given)


def test_options_with_nothing_to_govern_are_listed():
    assert Options(partition_method="peel", depth=2, epsilon=1).idle() == ["depth"]
    assert Options(algorithm="derandomized", arboricity=3).idle() == ["arboricity"]
    assert Options(algorithm="linear", beta=3, epsilon=1, depth=2).idle() == ["epsilon"]


def test_numbers_and_paths_become_plain(tmp_path):
    options = Options(local_space=1e6, beta=np.int32(4), work_dir=tmp_path, lookup=None)
    assert repr((options.local_space, options.beta)) == "(1000000, 4)"
    assert (options.work_dir, options.lookup) == (str(tmp_path), "auto")


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(SparseColorWarning) as caught:
        color([("Ann", "ann"), ("bo", "bo")], depth=2)
    assert len(caught) == 3 and {warning.filename for warning in caught} == {__file__}
