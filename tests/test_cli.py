"""The command line, in the tests' own session."""

import csv
import json
from pathlib import Path

import pytest

from sparsecolor.cli import launch, main
from tests.public_graphs import FOLDER, REFERENCE, needs_public_graphs

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "examples" / "timetable.csv"


@pytest.fixture
def command(spark, capfd):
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


def test_generate_partition_and_verify(command, tmp_path):
    graph, layers = tmp_path / "graph.parquet", tmp_path / "layers.csv"
    assert command("generate", "forests", "--edges", "1e3", "-o", graph)[0] == 0
    config = ROOT / "conf" / "partition.toml"
    status, _, err = command("partition", graph, "-o", layers, "--config", config, "--beta", 6)
    assert status == 0 and "beta 6" in err
    assert command("verify", graph, layers, "--beta", 6)[0] == 0
    assert command("verify", graph, layers, "--beta", 2)[0] == 1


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
