name: Build and release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}

env:
  RUSTUP_TOOLCHAIN: '1.95'
  MACOSX_DEPLOYMENT_TARGET: '11.0'

defaults:
  run:
    shell: bash

jobs:
  suite:
    uses: ./.github/workflows/ci.yml

  build:
    name: build ${{ matrix.target }}
    runs-on: ${{ matrix.host }}
    strategy:
      fail-fast: false
      matrix:
        include:
          # Zig links against musl, and --use-napi-cross against an old glibc.
          - { target: x86_64-unknown-linux-gnu, host: ubuntu-24.04, flags: --use-napi-cross }
          - { target: aarch64-unknown-linux-gnu, host: ubuntu-24.04, flags: --use-napi-cross }
          - { target: x86_64-unknown-linux-musl, host: ubuntu-24.04, flags: --cross-compile }
          - { target: aarch64-unknown-linux-musl, host: ubuntu-24.04, flags: --cross-compile }
          - { target: x86_64-apple-darwin, host: macos-15 }
          - { target: aarch64-apple-darwin, host: macos-15 }
          - { target: x86_64-pc-windows-msvc, host: windows-2025 }
    steps:
      - uses: actions/checkout@v7
        with: { persist-credentials: false }
      - uses: actions/setup-node@v7
        # What is published is built without a cache, which other runs could have written.
        with: { node-version: 22, package-manager-cache: false }
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --target ${{ matrix.target }}
      - if: contains(matrix.target, 'musl')
        run: |
          python3 -m pip install --target "$RUNNER_TEMP/zig" ziglang==0.14.1
          echo "$RUNNER_TEMP/zig/ziglang" >> "$GITHUB_PATH"
          cargo install --locked cargo-zigbuild
      # The old gcc of --use-napi-cross cannot assemble ring for arm64.
      - if: matrix.target == 'aarch64-unknown-linux-gnu'
        run: echo 'TARGET_CC=clang' >> "$GITHUB_ENV"
      - run: npm ci --ignore-scripts
      - run: npx napi build --platform --release --target ${{ matrix.target }} ${{ matrix.flags }}
      - uses: actions/upload-artifact@v7
        with:
          name: addon-${{ matrix.target }}
          path: gatewright.*.node
          if-no-files-found: error

  test:
    name: test ${{ matrix.platform.target }} on Node ${{ matrix.node }}
    needs: build
    runs-on: ${{ matrix.platform.host }}
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24]
        platform:
          - { target: x86_64-unknown-linux-gnu, host: ubuntu-24.04 }
          - { target: aarch64-unknown-linux-gnu, host: ubuntu-24.04-arm }
          - { target: x86_64-unknown-linux-musl, host: ubuntu-24.04, alpine: true }
          - { target: aarch64-unknown-linux-musl, host: ubuntu-24.04-arm, alpine: true }
          - { target: x86_64-apple-darwin, host: macos-15-intel }
          - { target: aarch64-apple-darwin, host: macos-15 }
          - { target: x86_64-pc-windows-msvc, host: windows-2025 }
    env:
      # These machines have no database servers. Without CI set, the tests that need one are skipped.
      CORE_TESTS: CI= node scripts/test.mjs __test__/core
    steps:
      - uses: actions/checkout@v7
        with: { persist-credentials: false }
      - uses: actions/setup-node@v7
        with: { node-version: '${{ matrix.node }}', cache: npm }
      - run: node scripts/build.mjs --js
      - uses: actions/download-artifact@v8
        with: { name: 'addon-${{ matrix.platform.target }}' }
      - if: ${{ !matrix.platform.alpine }}
        run: sh -c "$CORE_TESTS"
      - if: ${{ matrix.platform.alpine }}
        run: docker run --rm -v "$PWD:/app" -w /app node:${{ matrix.node }}-alpine sh -c "$CORE_TESTS"
      # Each system locks files in its own way, and the suite covers Linux.
      - if: runner.os != 'Linux'
        run: CI= node scripts/test.mjs __test__/faults/shared-file.test.mjs

  publish:
    if: github.event_name == 'push' && github.ref_type == 'tag'
    needs: [suite, test]
    runs-on: ubuntu-24.04
    environment: npm
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v7
        with: { persist-credentials: false }
      - uses: actions/setup-node@v7
        with: { node-version: 24, package-manager-cache: false }
      - name: Check that the tag names the version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - run: node scripts/build.mjs --js
      - uses: actions/download-artifact@v8
        with: { pattern: 'addon-*', merge-multiple: true, path: .build/binaries }
      - run: node scripts/release.mjs --binaries .build/binaries
      # A package's first version is published by hand, from these.
      - uses: actions/upload-artifact@v7
        with: { name: tarballs, path: .build/release, include-hidden-files: true, if-no-files-found: error }
      # The main package goes last, so that it never names a platform package that does not exist.
      # Versions that are already there are skipped, so that a failed run can be repeated.
      # There is no token: npm 11.5.1 and later, as in Node.js 24, prove this workflow's identity to the registry.
      - name: Publish
        run: |
          version=${GITHUB_REF_NAME#v}
          [[ $version == *-* ]] && tag=next || tag=latest
          for tarball in ./.build/release/platforms/*.tgz ./.build/release/*.tgz; do
            name=$(basename "$tarball" "-$version.tgz")
            [ -n "$(npm view "$name@$version" version 2>/dev/null)" ] && continue
            npm publish "$tarball" --access public --provenance --tag "$tag"
          done
