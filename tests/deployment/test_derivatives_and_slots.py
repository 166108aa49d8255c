"""Derivatives and fixed slots on Spark, against the same runs in the process."""

import networkx as nx

import sparsecolor as sc
from tests.derivatives.test_api import assert_recovers, random_matrix, table_of


def test_a_table_on_spark_gives_the_same_colors(spark):
    matrix = random_matrix((40, 30), 0.05, 3)
    table = spark.createDataFrame(table_of(matrix))
    for space in 50, 1000:
        with sc.color_jacobian(table, "rows", shape=matrix.shape, local_space=space) as result:
            assert result.report.engine == ("spark" if space == 50 else "local")
            expected = sc.color_jacobian(matrix, "rows", local_space=space).to_dict()
            assert dict(result.colors.collect()) == expected
            assert_recovers(result, matrix, "rows")


def test_spark_gives_the_same_colors_and_finds_the_same_faults(spark):
    graph = nx.karate_club_graph()
    pairs = [(v, v % 7) for v in graph]
    table = spark.createDataFrame(pairs, "id int, color long")
    with sc.color(graph, num_colors=7, forbidden=table) as result:
        assert result.to_dict() == sc.color(graph, num_colors=7, forbidden=dict(pairs)).to_dict()
        wrong = result.to_dict() | {3: 3}
    check = sc.verify(graph, wrong, forbidden=table)
    assert [tuple(row) for row in check.forbidden.collect()] == [(3, 3)]
    assert check.counts == sc.verify(graph, wrong, forbidden=dict(pairs)).counts


def test_a_split_hessian_is_recovered_from_a_work_dir(spark, tmp_path):
    matrix = random_matrix((30, 30), 0.06, 3, symmetric=True)
    options = {"recovery": "substitution", "local_space": 20, "effort": "low"}
    table = spark.createDataFrame(table_of(matrix))
    with sc.color_hessian(table, shape=matrix.shape, work_dir=tmp_path, **options) as result:
        assert result.report.blocks > 1
        assert result.to_dict() == sc.color_hessian(matrix, **options).to_dict()
        assert_recovers(result, matrix, "substitution")
