import threading

import numpy as np
import pytest

from sparsecolor.engine.local import Envelope, LocalCluster, LocalTable
from sparsecolor.engine.messages import DRIVER, Message, Shared, encode


def run(threads, task, tasks):
    cluster = LocalCluster(100, threads)
    empty = LocalTable([Envelope(block, "in", encode({}, 0)) for block in range(tasks)])
    with cluster.journal.round("test"):
        return cluster.collect(cluster.apply(task, tasks, empty))["out"]


@pytest.mark.parametrize("kind", [dict, Shared])
def test_only_a_shared_payload_is_not_copied(kind):
    array = np.arange(5)
    (got,) = run(1, lambda *_: [Message(DRIVER, "out", kind(array=array))], 1)
    assert (got["sender"], got["array"].tolist()) == (0, array.tolist())
    assert np.shares_memory(got["array"], array) == (kind is Shared)


@pytest.mark.parametrize("threads", [1, 2, 8])
def test_just_that_many_tasks_run_at_once(threads):
    together = threading.Barrier(threads, timeout=30)

    def task(block, _):
        together.wait()
        yield Message(DRIVER, "out", {"thread": threading.get_ident()})

    assert len({payload["thread"] for payload in run(threads, task, 16)}) == threads


def test_the_error_is_that_of_the_first_task_not_of_the_quickest():
    second_failed = threading.Event()

    def task(block, _):
        if block == 0:
            second_failed.wait(30)
        second_failed.set()
        raise ValueError(f"task {block}")

    with pytest.raises(ValueError, match="task 0"):
        run(2, task, 2)
