"""Executors and drivers killed at seeded points: a few, or by `make test-faults` all thirty."""

import signal

import pytest

from tests.deployment.conftest import EVERY_CASE

EXECUTORS = {"auto": 5, "linear": 5, "conflicts": 5, "schedule": 5} if EVERY_CASE else {"auto": 3}
DRIVERS = {"auto": 3, "linear": 3, "conflicts": 2, "schedule": 2} if EVERY_CASE else {"auto": 1}


@pytest.mark.parametrize(("name", "count"), EXECUTORS.items())
def test_an_executor_is_killed(scenario, tmp_path, name, count):
    found = scenario("executors", tmp_path, name, count, of="faults")
    runs = found["disturbed"]
    print(f"of {found['undisturbed']['steps']} steps:", [(r["point"], r["restarts"]) for r in runs])
    assert [run["rows"] for run in runs] == [found["undisturbed"]["rows"]] * count
    assert len(set(found["killed"])) == count, found["errors"]
    assert any(run["restarts"] for run in runs) and not runs[1]["restarts"]


@pytest.mark.parametrize(("name", "count"), DRIVERS.items())
def test_the_driver_is_killed(scenario, tmp_path, name, count):
    for _ in range(count):
        scenario("driver", tmp_path, name, count, of="faults", status=-signal.SIGKILL)
    found = scenario("driver", tmp_path, name, count, of="faults")
    print(f"of {found['undisturbed']['steps']} steps:", found["points"])
    assert found["disturbed"]["rows"] == found["undisturbed"]["rows"]
    assert found["disturbed"]["resumed"]
    assert not list((tmp_path / "work").iterdir())
