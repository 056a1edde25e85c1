# Runs every check and test, and keeps the static site. Tests of outside data say that they are skipped.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # As root on Debian, `cargo xtask test` installs the packages that it needs.
    container:
      image: rust:1.95-bookworm
      # Tests leave orphans of the processes that they kill, which something must reap.
      options: --init
    env:
      CARGO_INCREMENTAL: 0
      CARGO_PROFILE_DEV_DEBUG: false
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - run: cargo fetch --locked
      # Its check `page` builds the site.
      - run: cargo xtask test
      - uses: actions/upload-artifact@v4
        with:
          name: site
          path: www/dist
          if-no-files-found: error
