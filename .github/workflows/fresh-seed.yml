# A claim that holds only on the default seed fails here before it fails on a reader's machine.
name: Build with a fresh seed

on:
  schedule:
    - cron: "23 4 * * 1"
  workflow_dispatch:
    inputs:
      seed:
        description: A seed to try again. Leave it empty for a new one.

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      SEED: ${{ inputs.seed }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version-file: .python-version
      - name: Build the book, with nothing cached
        run: |
          seed=$(printf '%d' "${SEED:-$(date +%y%j)}")
          echo "To repeat this build: make book ARGS=\"--seed $seed\"" >> "$GITHUB_STEP_SUMMARY"
          make book ARGS="--seed $seed --data real"
      - uses: actions/upload-artifact@v7
        if: failure() # so that the notes can be read in place
        with:
          name: book
          path: _build/html
          retention-days: 14
