name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      EPIBOOK_CACHE_DIR: ${{ github.workspace }}/_build/cache
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version-file: .python-version
      # Every entry is keyed on its own inputs, so the latest cache is always safe to start from.
      - uses: actions/cache/restore@v6
        with:
          path: _build/cache
          key: fits-${{ hashFiles('requirements.lock') }}-${{ github.run_id }}
          restore-keys: fits-${{ hashFiles('requirements.lock') }}-
      - run: make book ARGS="--data real"
      - uses: actions/cache/save@v6
        if: always() # so that a failed build resumes
        with:
          path: _build/cache
          key: fits-${{ hashFiles('requirements.lock') }}-${{ github.run_id }}
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
