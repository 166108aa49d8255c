"""The command line, in the tests' own process."""

import csv
import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow import parquet

from sparsecolor.cli import main
from sparsecolor.spark import launch
from tests.public_graphs import FOLDER, REFERENCE, needs_public_graphs

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "examples" / "timetable.csv"
CASES = FOLDER.parent / "inputs"


@pytest.fixture
def command(capfd):
    def run(*arguments):
        try:
            main([str(argument) for argument in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))[1:]


def test_the_result_goes_to_standard_output_and_the_rest_to_standard_error(command):
    status, out, err = command("color", EXAMPLE, "--config", ROOT / "conf" / "color.toml")
    lines = out.splitlines()
    assert (status, lines[0], len(lines)) == (0, "id,color", 13)
    assert lines[1:] == sorted(lines[1:])
    assert "3 colors, optimal" in err and "round 2  blocks" in err


@needs_public_graphs
@pytest.mark.filterwarnings("ignore::sparsecolor.SparseColorWarning")
@pytest.mark.parametrize(
    ("name", "lookup"), [("git_edges.csv", "join"), ("wiki-Vote.txt", "broadcast")]
)
def test_a_real_graph_is_colored_and_verified(command, tmp_path, name, lookup):
    graph, out, report = FOLDER / name, tmp_path / "out.csv", tmp_path / "report.json"
    space = REFERENCE[name]["edges"] // 10
    flags = "-o", out, "--report", report, "--local-space", space, "--lookup", lookup
    assert command("color", graph, *flags)[0] == 0
    facts = json.loads(report.read_text())
    for count in "vertices", "edges", "self_loops", "max_degree":
        assert facts[count] == REFERENCE[name][count]
    assert len(rows(out)) == facts["vertices"]
    assert command("verify", graph, out)[0] == 0

    one, other = map(str, facts["clique"][:2])
    colors = dict(rows(out))
    damaged = [f"{v},{colors[one if v == other else v]}" for v in colors]
    out.write_text("\n".join(["id,color", *damaged]))
    status, _, err = command("verify", graph, out)
    assert status == 1 and "conflicts: " in err


def test_generate_partition_and_verify(spark, command, tmp_path):
    graph, layers = tmp_path / "graph.parquet", tmp_path / "layers.csv"
    assert command("generate", "forests", "--edges", "1e3", "-o", graph)[0] == 0
    config = ROOT / "conf" / "partition.toml"
    status, _, err = command("partition", graph, "-o", layers, "--config", config, "--beta", 6)
    assert status == 0 and "beta 6" in err
    assert command("verify", graph, layers, "--beta", 6)[0] == 0
    assert command("verify", graph, layers, "--beta", 2)[0] == 1


def test_previous_colors_of_names_need_string_ids_once_all_ids_are_numbers(command, tmp_path):
    graph, old, new = (tmp_path / f"{name}.csv" for name in ("graph", "old", "new"))
    graph.write_text("src,dst\n8,9\n9,x1\nx1,x2\n")
    assert command("color", graph, "-o", old)[0] == 0
    graph.write_text("src,dst\n8,9\n9,10\n")
    status, _, err = command("color", graph, "--previous", old, "-o", new)
    assert status == 2 and "--string-ids" in err
    assert command("color", graph, "--previous", old, "-o", new, "--string-ids")[0] == 0
    before, after = dict(rows(old)), dict(rows(new))
    assert after["8"] == before["8"] != after["9"] == before["9"] != after["10"]


def test_conflicts_and_edges_then_previous_in_place(command, tmp_path):
    table, out = tmp_path / "locks.csv", tmp_path / "out.csv"
    table.write_text("job,lock\n1,a\n2,a\n")
    columns = "--item", "job", "--resource", "lock"
    assert command("color-conflicts", table, *columns, "-o", out)[0] == 0
    first = rows(out)
    table.write_text("job,lock\n1,a\n2,a\n0,a\n")
    assert command("verify", table, out, *columns)[0] == 1
    assert (
        command("color-conflicts", table, *columns, "--previous", out, "-o", out, "--overwrite")[0]
        == 0
    )
    assert rows(out) == [["0", "2"], *first]
    assert command("color-edges", EXAMPLE, "-o", out, "--overwrite", "--balance")[0] == 0
    assert command("verify", EXAMPLE, out, "--edges")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["color", "missing.csv"], "missing.csv"),
        (["color", EXAMPLE, "--src", "nope"], "nope"),
        (["color", EXAMPLE, "--epsilon", "-1"], "epsilon must be"),
        (["color", EXAMPLE, "--local-space", "many"], "not a whole number"),
        (["color", EXAMPLE, "-o", EXAMPLE, "--overwrite"], "input"),
        (["color", EXAMPLE, "--config", "missing.toml"], "Cannot read the config"),
        (["color", EXAMPLE, "--config", ROOT / "conf" / "partition.toml"], "unknown key 'write'"),
        (["partition", EXAMPLE, "--beta", "1"], "would make progress"),
    ],
)
def test_bad_input_exits_with_2_and_no_trace(command, arguments, message):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert message in err and "Traceback" not in err


def test_threads_do_not_outlive_the_command(command):
    before = pa.cpu_count()
    pa.set_cpu_count(3)
    try:
        assert command("color", EXAMPLE, "--threads", 1)[0] == 0 and pa.cpu_count() == 3
    finally:
        pa.set_cpu_count(before)


def test_flags_override_the_file(command, tmp_path):
    config, report = tmp_path / "job.toml", tmp_path / "report.json"
    config.write_text(
        f'input = "{EXAMPLE}"\neffort = "high"\nlocal-space = 1e3\nreport = "{report}"\n'
    )
    assert command("color", "--config", config, "--effort", "low")[0] == 0
    options = json.loads(report.read_text())["options"]
    assert (options["effort"], options["local_space"]) == ("low", 1000)


def test_a_missing_or_old_java_gets_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    assert "Java was not found" in launch.java_problem()
    java = tmp_path / "bin" / "java"
    java.parent.mkdir()
    java.write_text("#!/bin/sh\necho 'java version \"1.7.0\"' >&2\n")
    java.chmod(0o755)
    assert launch.java_problem().startswith("Java 7 is too old for Spark. Install Java 17")


def test_a_small_file_needs_no_java_spark_or_pandas(tmp_path):
    out, edges = tmp_path / "out.parquet", tmp_path / "forests.csv"
    for arguments in (
        ["color", EXAMPLE, "-o", out, "--report", tmp_path / "report.json"],
        ["verify", EXAMPLE, out],
        ["partition", EXAMPLE, "--partition-method", "peel", "--write", "forests", "-o", edges],
    ):
        program = [sys.executable, "-X", "importtime", "-m", "sparsecolor", *arguments]
        environment = os.environ | {"PATH": "", "JAVA_HOME": str(tmp_path)}
        done = subprocess.run(program, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-500:]
        assert not any(name in done.stderr for name in ("| pyspark", "py4j", "pandas.core"))
    assert json.loads((tmp_path / "report.json").read_text())["engine"] == "local"
    assert len(rows(edges)) == len(rows(EXAMPLE))


def test_a_larger_file_without_java_is_sent_to_the_local_engine(command, tmp_path, monkeypatch):
    expected = command("color", EXAMPLE)[1]
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    monkeypatch.setattr("sparsecolor.cli.job.active_session", lambda: None)
    monkeypatch.setattr("sparsecolor.machine.memory", lambda: 160)
    status, _, err = command("color", EXAMPLE)
    assert status == 2 and "Java was not found" in err and "pass --engine local" in err
    assert command("color", EXAMPLE, "--engine", "local")[:2] == (0, expected)


@pytest.mark.parametrize("flag", ["--engine=spark", "--master=local[2]"])
def test_asking_for_spark_changes_only_the_engine(spark, command, tmp_path, flag):
    report = tmp_path / "report.json"
    assert command("color", EXAMPLE, flag, "--report", report)[1] == command("color", EXAMPLE)[1]
    assert json.loads(report.read_text())["engine"] == "spark"


def test_an_empty_file_replaces_no_result(command, tmp_path):
    empty, out = tmp_path / "edges.csv", tmp_path / "out.csv"
    empty.touch()
    out.write_text("id,color\n1,0\n")
    status, _, err = command("color", empty, "-o", out, "--overwrite")
    assert (status, rows(out)) == (2, [["1", "0"]]) and "give the file a header line" in err
    empty.write_text("src,dst\n")
    assert (command("color", empty, "-o", out, "--overwrite")[0], rows(out)) == (0, [])


def test_rows_that_repeat_a_pair_are_sent_to_color_conflicts(command, tmp_path):
    table, out = tmp_path / "transfers.csv", tmp_path / "out.csv"
    table.write_text("id,src,dst\na,1,2\nb,2,1\nc,1,2\nd,3,3\n")
    err = command("color-edges", table)[2]
    assert "2 rows were merged" in err and "1 with equal ends" in err
    advice = err.split("or the command ")[1].split(".")[0].split()
    assert command(*advice, table, "-o", out)[0] == 0
    colors = dict(rows(out))
    assert len({colors[name] for name in "abc"}) == 3 and "d" in colors
    assert command("verify", table, out, *advice[1:])[0] == 0


@pytest.mark.parametrize(
    ("banner", "entries", "colors", "flags"),
    [
        ("general\n2 4 4", "1 1\n1 2\n2 2\n2 4", 2, []),
        ("symmetric\n4 4 2", "2 1\n3 1", 2, ["--conflicts"]),
    ],
)
def test_the_columns_of_a_matrix_are_items(command, tmp_path, banner, entries, colors, flags):
    matrix, out = tmp_path / "j.mtx", tmp_path / "out.csv"
    matrix.write_text(f"%%MatrixMarket matrix coordinate pattern {banner}\n{entries}\n")
    assert flags or "use color-conflicts" in command("color", matrix)[2]
    assert f"{colors} colors, optimal" in command("color-conflicts", matrix, "-o", out)[2]
    assert [id_ for id_, _ in rows(out)] == ["1", "2", "3", "4"]
    assert command("verify", matrix, out, *flags)[0] == 0
    out.write_text("id,color\n1,0\n2,1\n3,1\n4,1\n")
    status, _, err = command("verify", matrix, out, *flags)
    assert status == 1 and "conflicts: 1," in err


def test_ids_that_csv_can_and_cannot_hold(command, tmp_path, monkeypatch):
    monkeypatch.setattr("sparsecolor.cli.job.active_session", lambda: None)
    graph = tmp_path / "graph.parquet"
    for ids, out in ([date(2024, 1, d) for d in (1, 2)], "a.csv"), ([b"\xff", b""], "b.parquet"):
        parquet.write_table(pa.table({"source": ids, "target": ids[::-1]}), graph)
        assert ("-o colors.parquet" in command("color", graph)[2]) == out.endswith("parquet")
        assert "2 colors" in command("color", graph, "-o", tmp_path / out)[2]
        assert command("verify", graph, tmp_path / out)[0] == 0


@pytest.mark.skipif(not CASES.is_dir(), reason="needs ../shared/inputs")
@pytest.mark.parametrize(
    ("name", "format", "expected"),
    [
        *(
            (name, format, (8, 14, 4))
            for name in ("wheel_matrix.csv", "wheel_savetxt.txt", "wheel_labeled.csv")
            for format in (None, "matrix")
        ),
        ("petersen_adjacency.txt", None, "--format adjlist"),
        ("petersen_adjacency.txt", "adjlist", (10, 15, 3)),
        ("exams.stu", None, (10, 24, 4)),
        ("exams.stu as.txt", None, "pass --format groups"),
        ("exams.stu as.txt", "groups", (10, 24, 4)),
        ("exams_ragged.stu", None, (7, 10, 4)),
        ("exams_ragged.stu as.txt", None, "pass --format groups"),
        ("regions.gal", None, "GAL"),
        ("ratings_no_header.csv", None, (4, 4, 3)),
        ("jacobian.mtx", None, "color-conflicts"),
        ("one_id_column.csv", None, "one id column"),
        ("empty.csv", None, (0, 0, 0)),
        ("triangle.json", None, (3, 3, 3)),
        ("triangle.zip", None, (3, 3, 3)),
        ("wheel.graphml", None, (9, 14, 4)),
    ],
)
def test_the_shared_cases(command, tmp_path, name, format, expected):
    path, report = tmp_path / name.split()[-1], tmp_path / "report.json"
    path.write_bytes((CASES / name.split()[0]).read_bytes())
    flags = ["--report", report, *(["--format", format] if format else [])]
    status, _, err = command("color", path, *flags)
    if isinstance(expected, str):
        assert status == 2 and expected in err
        return
    facts = json.loads(report.read_text())
    assert (facts["vertices"], facts["edges"], facts["num_colors"]) == expected
    assert ("warning" in err) == name.startswith(("ratings", "empty"))
