PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
JAVA = $(if $(JAVA_HOME),$(JAVA_HOME)/bin/java,java)
PARALLEL = -n 2 --dist loadfile
OLDEST = .venv-oldest
# The lowest versions that pyproject.toml allows, of the libraries that clusters bring along.
FLOORS = $(shell sed -nE 's/^    "(numba|numpy|pandas|pyarrow|pyspark)>=([0-9.]+)",/\1==\2/p' pyproject.toml)

.PHONY: run test test-slow test-oldest test-deployment test-faults test-s3 test-yarn environment lint docs wheel databricks-wheel java

run: $(VENV)/.test
	@engine=spark; $(MAKE) -s java 2>/dev/null || { engine=local; \
	  echo "Spark needs Java 17 or later, which was not found, so this runs in one process." >&2; }; \
	$(BIN)/sparsecolor color examples/timetable.csv --engine $$engine

test: java $(VENV)/.test
	$(BIN)/pytest $(PARALLEL) -m "not slow"

test-slow: java $(VENV)/.test
	$(BIN)/pytest $(PARALLEL) -m slow

# In one folder, two versions of Numba would discard each other's compiled kernels.
test-oldest: export NUMBA_CACHE_DIR = $(abspath $(OLDEST))/kernels
test-oldest: java $(OLDEST)/.test
	$(OLDEST)/bin/pytest $(PARALLEL) tests/test_api.py tests/test_problems.py tests/test_session.py tests/storage \
	  tests/engine tests/io tests/scheduling

test-deployment: java $(VENV)/.dev $(OLDEST)/.test
	$(BIN)/pytest $(PARALLEL) tests/deployment

test-faults: java $(VENV)/.dev
	CASES=all $(BIN)/pytest $(PARALLEL) -rP tests/deployment -k "is_killed or seeded_kills"

test-s3: java $(VENV)/.dev
	command -v minio || [ -x build/minio/bin/minio ] || micromamba create -qy -p "$(CURDIR)/build/minio" -c conda-forge minio-server
	PATH="$$PATH:$(CURDIR)/build/minio/bin" $(BIN)/pytest tests/deployment/test_s3.py

test-yarn: java $(VENV)/.dev environment
	$(BIN)/pytest tests/deployment/yarn

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	$(BIN)/mkdocs build

wheel: $(VENV)/.package
	$(BIN)/python -m build --wheel

# Databricks brings its own PySpark, which a library must not replace.
databricks-wheel: $(VENV)/.package
	rm -rf build/databricks dist/databricks && mkdir -p build/databricks
	cp -R README.md sparsecolor build/databricks
	grep -v '^    "pyspark' pyproject.toml > build/databricks/pyproject.toml
	$(BIN)/python -m build --wheel --outdir dist/databricks build/databricks

# The package and its libraries for spark-submit's --archives. The cluster brings PySpark.
# YARN takes its time over each file, so those that no run needs are left out.
environment: databricks-wheel
	rm -rf build/env dist/env.tar.gz
	$(PYTHON) -m venv build/env
	build/env/bin/pip install --quiet dist/databricks/*.whl
	$(BIN)/venv-pack --quiet --prefix build/env --compress-level 1 --exclude '*/tests/*' \
	  --exclude '*/include/*' --exclude '*/pip/*' --exclude '*/setuptools/*' --output dist/env.tar.gz

java:
	@version=$$("$(JAVA)" -version 2>&1 | sed -nE 's/.*version "(1\.)?([0-9]+).*/\2/p'); \
	[ "$${version:-0}" -ge 17 ] || { \
	  echo "Spark needs Java 17 or later (found: $${version:-none}). Install it, such as openjdk-17-jre-headless, or set JAVA_HOME." >&2; \
	  exit 2; }

# With the extra `connect` apart from the version, pip would download every PySpark in turn.
$(OLDEST)/.test: pyproject.toml
	[ -x $(OLDEST)/bin/pip ] || $(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install --quiet --editable ".[test]" $(subst pyspark,"pyspark[connect]",$(FLOORS)) setuptools
	@touch $@

# A file such as .venv/.test records that the extra of that name is installed.
$(VENV)/.%: pyproject.toml
	[ -x $(BIN)/pip ] || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
