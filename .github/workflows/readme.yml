# The README's commands, as a new user would type them.
name: readme
on: [push, pull_request]
permissions:
  contents: read
jobs:
  commands:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.10", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install, and run the main command on the demo's data
        run: |
          pip install .
          sbr-toolkit demo
          cd sbr-out/demo-data
          sbr-toolkit run --snps cohort.bed --mri mri.csv --clinical cl.csv
      - name: With make
        if: runner.os != 'Windows'
        run: |
          make demo
          make test
      - name: Without make
        if: runner.os == 'Windows'
        run: |
          pip install ".[test,sklearn,dask]"
          python -m pytest -n auto -m "not slow and not long"
