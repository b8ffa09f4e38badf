name: check
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    # .ci/run installs Debian 12's packages, and forbids skipped tests.
    container: python:${{ matrix.python }}-bookworm
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", flags: "" }
          - { python: "3.11", flags: --lowest }
          - { python: "3.13", flags: "" }
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run ${{ matrix.flags }}
        env:
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

  runtime:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, programs: Scripts }
          - { os: macos-latest, programs: bin }
    defaults:
      run:
        shell: bash
    # Tests may be skipped here, since these systems have no TensorRT, and Windows has no fork.
    env:
      ORT_DISABLE_TELEMETRY: "1"
      HF_HUB_DISABLE_TELEMETRY: "1"
      OMP_NUM_THREADS: "1"
      PYTHON: .venv/${{ matrix.programs }}/python
    steps:
      - run: git config --global core.autocrlf false # the stored outputs must stay as they are
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m venv .venv
      - run: $PYTHON -m pip install ".[export,formats,heic,openvino]" hypothesis pytest scipy
      - run: >-
          $PYTHON -m pytest -rsfE
          tests/runtime tests/conformance/test_python.py tests/format1/test_models.py tests/frozen/test_shipped.py
