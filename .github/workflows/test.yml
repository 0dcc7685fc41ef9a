# This workflow has been linted, but has never run.
name: Test and build
on: [push, pull_request]
permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
        python: ["3.10", "3.15"] # the oldest and the newest supported
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      # For the newest Python, this takes a pre-release wheel over compiling a release.
      - run: python -m pip install --only-binary scikit-image -e ".[test]" build twine
      - run: python -m pytest -n auto
      - name: Build the sdist, and from it the wheel
        run: python -m build && python -m twine check --strict dist/*
      - name: Do the everyday work from the wheel
        run: |
          python -m pip install --no-deps --force-reinstall dist/*.whl
          cd "$RUNNER_TEMP"
          NUMBA_CACHE_DIR=unused python "$GITHUB_WORKSPACE/.ci/everyday.py"
      - uses: actions/upload-artifact@v7
        with:
          name: dist-${{ matrix.os }}-${{ matrix.python }}
          path: dist
