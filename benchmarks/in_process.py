"""The in-process engine against one tuned core and a parallel peer, from Parquet to Parquet."""

import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

import sparsecolor as sc
from benchmarks import chart, colpack
from benchmarks.harness import (
    DATA,
    MILLION,
    MODELS,
    Measurement,
    arrow_threads,
    graph,
    median_run,
    on_one_core,
    return_free_memory,
    seconds_by_kind,
    start_session,
    table,
)

Contender = Callable[[str, int], dict[str, Any]]

_THREADS = 2
_TARGET = DATA / "colors.parquet"
# The chart shows what both suites have measured so far.
_CHARTED: dict[str, dict[str, tuple[float, int]]] = {}
_COLUMNS = ["Graph", "Method", "Time", "Ratio", "Colors", "Peak MB", "Seconds by part"]


def in_process(repeats: int) -> None:
    """Ten million edges without Spark, against one tuned core and against ColPack."""
    peers = {f"ColPack, {order}": partial(_by_colpack, order) for order in colpack.ORDERS}
    _compare("Ten million edges in the process", MODELS, 10 * MILLION, peers, repeats)


def large_in_process(repeats: int) -> None:
    """A hundred million Chung-Lu edges without Spark, against one tuned core."""
    _compare("A hundred million edges in the process", MODELS[:1], 100 * MILLION, {}, repeats)


def _compare(
    title: str, models: tuple[str, ...], size: int, peers: dict[str, Contender], repeats: int
) -> None:
    contenders = {
        "One tuned core": on_one_core,
        "Two threads": partial(_ours, _THREADS),
        "One thread": partial(_ours, 1),
        **peers,
    }
    warm_up = MODELS[0], 10 * MILLION
    _generate([warm_up, *((model, size) for model in models)])
    for work in contenders.values():
        work(*warm_up)

    def rows() -> Iterator[list[Any]]:
        for model in models:
            works = {name: partial(work, model, size) for name, work in contenders.items()}
            turns = [{name: _measure(work) for name, work in works.items()} for _ in range(repeats)]
            runs = {name: median_run([turn[name] for turn in turns]) for name in works}
            charted = {name: (run.seconds, run["num_colors"]) for name, run in runs.items()}
            _CHARTED[f"{model}\n{size // MILLION} million edges"] = charted
            for name, run in runs.items():
                ratio = f"{run.seconds / runs['One tuned core'].seconds:.2f}"
                yield [model, name, run.time, ratio, run["num_colors"], run.driver_mb, run["parts"]]

    table(title, _COLUMNS, rows())
    chart.draw(_CHARTED, DATA / "speed.png")


def _ours(threads: int, model: str, size: int) -> dict[str, Any]:
    with arrow_threads(threads):
        result = sc.color(DATA / f"{model}-{size}", engine="local", threads=threads)
        pq.write_table(result._kept().to_arrow(), _TARGET, use_dictionary=False)
    parts = seconds_by_kind(result.report.to_dict()["rounds"], digits=1)
    return {"num_colors": result.num_colors, "parts": parts}


def _by_colpack(order: str, model: str, size: int) -> dict[str, Any]:
    return colpack.color_parquet(DATA / f"{model}-{size}", _TARGET, _THREADS, order)


def _measure(work: Callable[[], dict[str, Any]]) -> Measurement:
    """Linux keeps the peak. A watching thread would get no turn while one tuned core computes."""
    return_free_memory()
    Path("/proc/self/clear_refs").write_text("5")
    start = time.perf_counter()
    facts = work()
    seconds = time.perf_counter() - start
    (peak,) = re.findall(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return Measurement(seconds, facts, 0, 0, int(peak) >> 10, 0, 0)


def _generate(inputs: list[tuple[str, int]]) -> None:
    if not all((DATA / f"{model}-{size}" / "_SUCCESS").exists() for model, size in inputs):
        with start_session() as spark:
            for model, size in inputs:
                graph(spark, model, size)
