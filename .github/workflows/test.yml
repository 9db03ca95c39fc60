# Checked with actionlint. It has not been run.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup component add clippy rustfmt
      - uses: Swatinem/rust-cache@v2
      # Without CI set, the script lists what a runner lacks, such as the public data, rather than failing on it.
      - run: env -u CI scripts/test
        shell: bash
