name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  # When the release calls this workflow, `github.workflow` is the caller's name.
  group: test-${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  RUSTUP_TOOLCHAIN: '1.95'

defaults:
  run:
    shell: bash

jobs:
  suite:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        # The test of a rolling upgrade builds the released version from the history.
        with: { persist-credentials: false, fetch-depth: 0 }
      - uses: actions/setup-node@v7
        with: { node-version: 22, cache: npm }
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - run: .ci/run

  # The suite starts MariaDB. This job runs the tests that take any server on MySQL itself.
  mysql:
    name: MySQL ${{ matrix.version }}
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        version: ['8.0', '8.4']
    services:
      mysql:
        image: mysql:${{ matrix.version }}
        env: { MYSQL_ROOT_PASSWORD: test }
        ports: ['3306:3306']
        options: >-
          --health-cmd "mysqladmin ping --host 127.0.0.1 --silent"
          --health-interval 5s --health-retries 30
    env:
      GATEWRIGHT_TEST_MYSQL_URL: mysql://root:test@127.0.0.1:3306/mysql
    steps:
      - uses: actions/checkout@v7
        with: { persist-credentials: false }
      - uses: actions/setup-node@v7
        with: { node-version: 22, cache: npm }
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: npm run build
      - run: >-
          node scripts/test.mjs
          __test__/core __test__/lists __test__/stores __test__/faults/changes.test.mjs __test__/faults/feed.test.mjs
