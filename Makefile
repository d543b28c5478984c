# Each target builds its own environment, so it needs only Python.
PYTHON ?= python3
# Packages are compiled as they are first imported, which must then be cached.
unexport PYTHONDONTWRITEBYTECODE
# The tests' matrices are small, and idle BLAS threads only slow them down.
test test-slow test-floors: export OPENBLAS_NUM_THREADS = 1
PYTEST = -m pytest --numprocesses auto --maxprocesses 8 --dist loadgroup
PLUGINS = ./plugins/gcv ./plugins/pgen ./plugins/threshold
FLOORS = $(shell grep -ohE '"[a-z0-9-]+>=[0-9.]+"' pyproject.toml plugins/pgen/pyproject.toml \
	| grep -v hatchling | sed 's/>=/==/' | sort -u)
PROJECTS = pyproject.toml $(wildcard plugins/*/pyproject.toml plugins/*/*.py)

.PHONY: demo test test-slow test-floors lint benchmark-quick

demo: .venv/ready
	.venv/bin/sbr-toolkit demo

test: .venv-test/ready
	.venv-test/bin/python $(PYTEST) -m "not slow and not long"

# The public cohorts, the manual's examples, the browser and the clusters.
test-slow: .venv-test/ready
	.venv-test/bin/python $(PYTEST) -m slow

# The oldest version that each requirement allows. pandas-plink needs NumPy 1 too.
test-floors: .venv-floors/ready
	.venv-floors/bin/python -c "import numpy, pandas_plink; print('NumPy', numpy.__version__)"
	.venv-floors/bin/python $(PYTEST) -m "not slow and not long" -W ignore::DeprecationWarning

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

benchmark-quick: .venv-test/ready
	.venv-test/bin/python -m benchmarks --quick

.venv/ready: INSTALL = -e .
.venv-test/ready: INSTALL = -e ".[test,lint,dask,sklearn,benchmark,vcf,bgen,stats]" dask-jobqueue pgscatalog-core scikit-survival $(PLUGINS)
.venv-floors/ready: INSTALL = -e ".[test,pandas-plink,sklearn,vcf,bgen,stats]" ./plugins/pgen $(FLOORS)

%/ready: $(PROJECTS)
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --no-compile $(INSTALL)
	touch $@
