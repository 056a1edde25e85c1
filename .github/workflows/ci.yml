# Runs every check and test, and keeps the static site. A test that is skipped fails the run.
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
      # Tests leave orphans of the processes that they kill, which something must reap. Some make
      # network namespaces, and one mounts a small disk.
      options: --init --privileged
    env:
      XGROVE_TEST_DATA: /tmp/test-data
    steps:
      - uses: actions/checkout@v4
        with:
          # The check `semver` compares with the commit of the last release.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$PWD"
      - name: Download the test data, which the repository's release `test-data` holds
        run: |
          curl --fail --location --output /tmp/test-data.tar \
            "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases/download/test-data/test-data.tar"
          mkdir "$XGROVE_TEST_DATA"
          tar -xf /tmp/test-data.tar -C "$XGROVE_TEST_DATA"
      # Its check `page` builds the site.
      - run: bash .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: site
          path: www/dist
          if-no-files-found: error
