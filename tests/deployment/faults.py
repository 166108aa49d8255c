"""Runs in which a process is killed at a seeded point. Played like those of `scenarios.py`.

A point is a step of the run, one `session.jobs` block, and a moment in that step.
"""

import itertools
import json
import os
import random
import signal
import sys
import threading
import time
import warnings
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

import sparsecolor as sc
from sparsecolor.spark import session
from tests.deployment.scenarios import GRAPH, start
from tests.graphs import edges_frame

RUNS = {
    "auto": partial(sc.color, local_space=40, lookup="join"),
    "linear": partial(sc.color, algorithm="linear", arboricity=3, local_space=50),
    "conflicts": partial(sc.color_conflicts, item="src", resource="dst", local_space=50),
    "schedule": lambda rows, **more: sc.schedule(
        rows.selectExpr("*", "(src + dst) % 20 AS third"),
        keys=["src", "dst", "third"],
        workers=2,
        local_space=100,
        engine="spark",  # So few rows would be planned on the driver, which no kill reaches.
        **more,
    ),
}
# Spark would wait for a dead executor's blocks, and give up on a worker that loses ten.
IMPATIENT = {
    "spark.executor.memory": "1g",
    "spark.deploy.maxExecutorRetries": "-1",
    "spark.locality.wait": "0",
    "spark.shuffle.io.maxRetries": "0",
}


def play(spark, name, work_dir=None, point=None, kill=None):
    """Run, and `kill` at a `point`: (step, seconds into it). Return the outcome."""
    jobs, steps = session.jobs, itertools.count()

    @contextmanager
    def step(*arguments):
        timer = threading.Timer(point[1], kill) if next(steps) == (point or [None])[0] else None
        if timer:
            timer.start()
        try:
            with jobs(*arguments):
                yield
        finally:
            if timer:
                timer.join()

    session.jobs = step
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sc.SparseColorWarning)
            result = RUNS[name](edges_frame(spark, GRAPH), work_dir=work_dir)
    finally:
        session.jobs = jobs
    with result:
        rows = result.rows if name == "schedule" else result.colors
        return {
            "rows": sorted(map(list, rows.collect())),
            "steps": next(steps),
            "restarts": sum("starts again" in str(warning.message) for warning in caught),
            "resumed": sum(bool(entry.get("resumed")) for entry in result.report.rounds),
        }


def points(name, steps, count):
    """Draw one from each of `count` stretches of the run, short of its last step."""
    rng, last = random.Random(name), steps - 1
    chosen = [int((i + rng.random()) * last / count) for i in range(count)]
    return [(step, rng.random() * 0.3) for step in chosen]


def executors(folder, name, count):
    """Kill one of two executors in each of `count` runs. The second has a work directory."""
    spark = start({"spark.master": "local-cluster[2,1,1024]"}, **IMPATIENT)
    tracker, rng, killed = spark.sparkContext._jsc.sc().statusTracker(), random.Random(name), []

    def running():
        found = []
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):  # Python workers come and go.
                if child.name() == "java" and "CoarseGrainedExecutor" in " ".join(child.cmdline()):
                    found.append(child)
        return found

    def wait_for_both():
        deadline = time.monotonic() + 120
        while len(tracker.getExecutorInfos()) < 3:
            assert time.monotonic() < deadline, "an executor was not replaced"
            time.sleep(0.1)

    def kill():
        victim = rng.choice(running())
        victim.kill()
        killed.append(victim.pid)

    wait_for_both()
    found = {"undisturbed": play(spark, name), "disturbed": [], "killed": killed, "errors": []}
    threading.excepthook = lambda failure: found["errors"].append(repr(failure.exc_value))
    for i, point in enumerate(points(name, found["undisturbed"]["steps"], int(count))):
        wait_for_both()
        outcome = play(spark, name, folder if i == 1 else None, point, kill)
        found["disturbed"].append(outcome | {"point": point})
    spark.stop()
    return found


def driver(folder, name, count):
    """Go on with the run that the last driver died in, and die too, until `count` have."""
    spark = start({"spark.master": "local[2]"}, **IMPATIENT)
    record = Path(folder, "found.json")
    if record.exists():
        found = json.loads(record.read_text())
    else:
        found = {"undisturbed": play(spark, name, f"{folder}/undisturbed"), "points": []}
    left = points(name, found["undisturbed"]["steps"], int(count))[len(found["points"]) :]
    record.write_text(json.dumps(found | {"points": found["points"] + left[:1]}))

    def kill():
        spark.sparkContext._gateway.proc.kill()
        os.kill(os.getpid(), signal.SIGKILL)

    return found | {"disturbed": play(spark, name, f"{folder}/work", next(iter(left), None), kill)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
