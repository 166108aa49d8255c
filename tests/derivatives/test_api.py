"""Random matrices, recovered in all four ways, with no Java."""

import gzip
import re
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import sparsecolor as sc
from sparsecolor import color_hessian, color_jacobian
from sparsecolor.derivatives import run, split, whole
from sparsecolor.rounds.values import Values
from tests.graphs import LOOKUPS, public, seeds
from tests.pages import programs
from tests.public_graphs import needs_public_graphs
from tests.simulation import load

HESSIAN = ("direct", "substitution")
METHODS = ("columns", "rows", *HESSIAN)


def random_matrix(shape, density, seed, symmetric=False):
    """Whole numbers, so that recovery is exact. A few rows and columns are nearly full."""
    rng = np.random.default_rng(seed)
    weights = [np.where(rng.random(side) < 0.05, 20, 1) for side in shape]
    dense = rng.integers(1, 99, shape) * (rng.random(shape) < density * np.outer(*weights))
    return sparse.csr_array(np.tril(dense) + np.tril(dense, -1).T if symmetric else dense)


def arrowhead(size):
    matrix = sparse.lil_array(sparse.identity(size))
    matrix[-1, :] = matrix[:, [-1]] = 2
    return matrix.tocsr()


def color(pattern, method, **options):
    return (color_hessian if method in HESSIAN else color_jacobian)(pattern, method, **options)


def assert_recovers(result, matrix, method):
    for seeds_ in result.seeds, result.sparse_seeds:
        found = result.recover(seeds_.T @ matrix if method == "rows" else matrix @ seeds_)
        assert isinstance(found, sparse.csr_array) and found.nnz == matrix.nnz
        np.testing.assert_array_equal(found.toarray(), matrix.toarray())


def table_of(matrix):
    return pd.DataFrame(dict(zip(("row", "column"), matrix.nonzero(), strict=True)))


sides, densities = st.integers(0, 40), st.sampled_from([0.01, 0.05, 0.2])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=20)
@given(sides, sides, densities, seeds, st.sampled_from(["low", "normal"]))
def test_a_whole_matrix_is_recovered(method, rows, columns, density, seed, effort):
    is_hessian = method in HESSIAN
    matrix = random_matrix((rows, rows if is_hessian else columns), density, seed, is_hessian)
    result = color(sparse.tril(matrix) if is_hessian else matrix, method, effort=effort)
    assert_recovers(result, matrix, method)
    assert result.lower_bound <= result.num_colors <= result.report.palette_bound
    assert list(result.to_dict().values()) == [row.argmax() for row in result.seeds]
    assert all(result.class_sizes.values())


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=3)
@given(seeds, st.sampled_from([40, 70]))
def test_a_split_matrix_is_recovered_alike_under_both_lookups(method, seed, space):
    is_hessian = method in HESSIAN
    matrix = random_matrix((60, 60 if is_hessian else 45), 0.04, seed, is_hessian)
    patterns = matrix, sparse.triu(matrix) if is_hessian else table_of(matrix)[::-1]
    one, other = (
        color(pattern, method, local_space=space, lookup=lookup, shape=matrix.shape)
        for pattern, lookup in zip(patterns, LOOKUPS, strict=True)
    )
    assert one.report.blocks > 1 and one.to_dict() == other.to_dict()
    assert one.lower_bound <= color(matrix, method).num_colors
    assert_recovers(one, matrix, method)


@pytest.mark.parametrize("recovery", HESSIAN)
@pytest.mark.parametrize("space", [600, 10**6])
def test_an_arrowhead_takes_two_products(recovery, space):
    result = color_hessian(arrowhead(2000), recovery, local_space=space)
    assert (result.num_colors, result.optimal) == (2, True)
    assert result.report.hubs == (space == 600)


def test_a_stencil_takes_no_more_colors_for_being_symmetric():
    line = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (30, 30))
    stencil = sparse.kron(line, line, "csr")
    assert color_hessian(stencil).num_colors == color_jacobian(stencil).num_colors == 9


@needs_public_graphs
@pytest.mark.parametrize(
    ("name", "colpack"), [("4elt.graph", [11, 9, 6]), ("power.graph", [20, 10, 6])]
)
def test_public_graphs_take_no_more_colors_than_with_colpack(name, colpack):
    rows, columns = np.array(public(name).edges).T
    matrix = sparse.coo_array((np.ones(len(rows)), (rows, columns)), [len(public(name))] * 2)
    matrix = matrix + matrix.T + sparse.identity(matrix.shape[0])
    counts = [color(matrix, method).num_colors for method in METHODS[1:]]
    assert np.all(np.array(counts) <= colpack)


@pytest.mark.parametrize("recovery", HESSIAN)
@pytest.mark.parametrize("dtype", [np.float32, np.complex128, np.int64])
def test_a_diagonal_that_the_pattern_leaves_out_is_recovered_in_its_type(recovery, dtype):
    matrix = random_matrix((20, 20), 0.3, 1, symmetric=True).astype(dtype)
    result = color_hessian(sparse.tril(matrix, -1), recovery)
    found = result.recover(matrix @ result.seeds.astype(dtype))
    assert matrix.diagonal().any() and found.dtype == dtype and (found != matrix).nnz == 0


@pytest.mark.filterwarnings("ignore:the choice of columns")
def test_files_count_as_their_formats_do(tmp_path):
    matrix = sparse.block_diag([random_matrix((9, 9), 0.3, 2, True), [[0]]], "csr")
    matrix.eliminate_zeros()
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix, symmetry="symmetric")
    text = (tmp_path / "a.mtx").read_bytes()
    (tmp_path / "a.mtx.gz").write_bytes(gzip.compress(text))
    (tmp_path / "cut.mtx").write_bytes(b"".join(text.splitlines(keepends=True)[:-2]))
    table_of(matrix).set_axis(["i", "j"], axis=1).to_csv(tmp_path / "a.csv", index=False)

    for name, method in ("a.mtx", "rows"), ("a.mtx.gz", "direct"):
        assert_recovers(color(tmp_path / name, method), matrix, method)
    result = color_jacobian(tmp_path / "a.csv", row="i", column="j", shape=(10, 10))
    assert_recovers(result, matrix, "columns")
    (tmp_path / "path.graph").write_text("3 2\n2\n1 3\n2\n")
    for name in "cut.mtx", "none.mtx", "path.graph":
        with pytest.raises(sc.InputError, match=name):
            color_jacobian(tmp_path / name)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: color_hessian(m), r"must be square.*\(30, 20\)"),
        (lambda m: color_jacobian(m, "both"), "by must be"),
        (lambda m: color_hessian(m, "star"), "recovery must be"),
        (lambda m: color_jacobian(m, balance=True), "balance=True cannot be honored"),
        (lambda m: color_jacobian(m, shape=(30, 21)), "the matrix has the shape"),
        (lambda m: color_jacobian(m.toarray()), "csr_array"),
        (lambda m: color_jacobian(table_of(m).astype(str)), "must hold integers"),
        (lambda m: color_jacobian(table_of(m) - 1), "negative index"),
        (lambda m: color_jacobian(table_of(m).astype(int) + 2**62), "an index above"),
        (lambda m: color_jacobian(table_of(m) + 1, shape=m.shape), "outside the shape"),
        (lambda m: color_jacobian(m).recover(m[1:]), r"have the shape \(30, \d+\).*\(29, 20\)"),
        (lambda m: (c := color_jacobian(m, "rows")).recover(m.T @ c.seeds), "Transpose them"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sc.SparseColorError, match=message):
        call(random_matrix((30, 20), 0.2, 0))


def test_a_missing_scipy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    with pytest.raises(sc.ClusterError, match=r"sparsecolor\[derivatives\]"):
        color_jacobian("pattern.mtx")


@pytest.mark.parametrize(
    ("method", "colors"),
    [
        ("columns", [0, 1, 2, 1]),
        ("direct", [0, 1, 2, 2]),
        ("direct", [0, 1, 0, 1]),
        ("substitution", [0, 1, 0, 1]),
        ("substitution", [0, 0, 1, 2]),
    ],
)
def test_the_check_of_a_whole_pattern_rejects_wrong_colors(monkeypatch, method, colors):
    """On a cycle of four, or for `direct` on a path, whose two colors would be acyclic."""
    matrix = sparse.diags([1, 1, 1, method != "direct"], [-1, 0, 1, 3], (4, 4), "csr", float)
    matrix.eliminate_zeros()
    solution = whole.Solution(np.array(colors), np.arange(1), 1, 4)
    for name in "color_columns", "color_symmetric":
        monkeypatch.setattr(run.whole, name, lambda *_, **__: solution)
    with pytest.raises(sc.VerificationError, match="could not be recovered"):
        color(matrix, method)


@pytest.mark.parametrize("recovery", HESSIAN)
def test_the_check_of_a_split_hessian_rejects_wrong_colors(monkeypatch, recovery):
    check = split.check_recovery

    def check_two_colors(graph, color, *rest, **options):
        check(graph, color.converted(lambda colors: colors % 2), *rest, **options)

    monkeypatch.setattr(split, "check_recovery", check_two_colors)
    with pytest.raises(sc.VerificationError, match="could not be recovered"):
        color_hessian(sparse.diags([1.0, 1.0], [1, 2], (60, 60)), recovery, local_space=60)


@pytest.mark.parametrize("direct", [True, False])
def test_the_check_adds_up_the_pieces_of_a_hub(direct):
    """Every entry is read in the hub's row. Each leaf shares its color with one other."""
    graph, *_ = load(nx.star_graph(100), local_space=40)
    heights = {"layer": Values().map(lambda v, _: np.sign(v)), "degree": graph.degrees}
    split.check_recovery(graph, Values().map(lambda v, _: v), heights, direct=direct)
    with pytest.raises(sc.VerificationError, match=r"^100 entries"):
        split.check_recovery(graph, Values().map(lambda v, _: v % 50), heights, direct=direct)


def test_the_example_matches_the_dense_derivatives():
    from examples import jacobian

    for name, (products, error) in jacobian.run(size=8).items():
        assert products <= 8 and error < 1e-6, name


@pytest.mark.parametrize("name", ["derivatives.md", "fixed-colors.md", "formats.md"])
def test_the_code_in_the_manual_runs(capsys, name):
    code = "".join(programs(f"docs/{name}"))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", code)


@pytest.mark.parametrize(
    ("sizes", "cause"), [(f"3 3 {10**11}", "truncated"), (f"{10**11} 3 1", "may declare at most")]
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, sizes, cause):
    path = tmp_path / "j.mtx"
    path.write_text(f"%%MatrixMarket matrix coordinate real general\n{sizes}\n1 1 2.5\n")
    with pytest.raises(sc.InputError, match=cause):
        color_jacobian(path)


def test_a_small_pattern_says_that_it_needs_no_work_dir(tmp_path):
    with pytest.warns(sc.SparseColorWarning, match="work_dir has no effect"):
        assert color_jacobian(sparse.identity(3), work_dir=tmp_path / "work").num_colors == 1
