"""Every function, argument, attribute and flag of a release is still there, in its place."""

import json
from pathlib import Path

import pytest

from tests.releases.interface import interface


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*.json")), ids=lambda p: p.stem)
def test_no_released_name_is_gone(path):
    today = interface()
    for name, members in json.loads(path.read_text()).items():
        assert set(members.split()) <= set(today[name].split()), name
