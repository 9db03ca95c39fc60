# Checked with actionlint. It has not been run.
name: build

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: cargo install --locked --path . --root dist
      - uses: PyO3/maturin-action@v1
        with:
          args: --locked --release --out dist/wheels
          manylinux: auto
      - uses: actions/upload-artifact@v4
        with:
          name: fairsplit-${{ runner.os }}-${{ runner.arch }}
          path: |
            dist/bin
            dist/wheels
