name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  linux:
    name: Linux (${{ matrix.steps }})
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        steps: [lint docs tests, integrations examples, install newest, lowest, bounds]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The tests of releases read them from the history.
      - uses: actions/setup-python@v5
        with:
          python-version: | # The last is python3, and .ci/run finds the newest by itself.
            3.13
            3.11
          cache: pip
          cache-dependency-path: constraints.txt
      - run: bash .ci/run ${{ matrix.steps }}

  other-systems:
    name: ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    steps:
      - name: Keep the line ends of the fixtures
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Install OpenMP, which XGBoost needs
        if: runner.os == 'macOS'
        run: brew install libomp
      - name: Install fforma
        run: |
          python tools/requirements.py pipeline dask fsspec test > requirements.txt
          python -m pip install --constraint constraints.txt --requirement requirements.txt
          python -m pip install --no-deps --editable .
      - name: Run the quick tests
        run: python -m pytest -q -m "not slow" --numprocesses logical --dist loadfile
      # Here PyTorch comes without the several GB for GPUs that it has on Linux.
      - name: Run the tests of Chronos-2 and PyTorch
        if: runner.os == 'macOS'
        run: make chronos PYTHON=python
