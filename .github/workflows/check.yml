name: check
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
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
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: ./check ${{ matrix.flags }}
        env:
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
