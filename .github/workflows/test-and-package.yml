# This workflow has not been run. It has only been checked with actionlint.
name: Test and package

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # Fail, rather than use the fallback runtime.
  SYSADM_ELECTRON: official
  # Electron's own package needs 22.12 or later.
  NODE_VERSION: 24

jobs:
  linux:
    name: npm run ${{ matrix.script }} (Linux)
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        script: ['test', 'test:packages', 'test:windows', 'test:nodes']
    steps:
      - uses: actions/checkout@v6
        with:
          # test/release builds each release from its commit.
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: ${{ env.NODE_VERSION }}
          cache: npm
      - run: npm ci
      - name: Let the tests' accounts make user namespaces and reach the checkout
        run: |
          sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
          chmod o+x "$HOME"
          sudo git config --system --add safe.directory "$GITHUB_WORKSPACE"
      # Root installs the system packages, and makes accounts in namespaces. Those tests are skipped otherwise.
      - name: Test as root
        env:
          SCRIPT: ${{ matrix.script }}
        run: sudo --set-home --preserve-env=CI,SYSADM_ELECTRON env "PATH=$PATH" npm run "$SCRIPT"

  other-systems:
    name: npm test (${{ matrix.os }})
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: ${{ env.NODE_VERSION }}
          cache: npm
      - run: npm ci
      - run: npm test

  package:
    name: Packages (${{ matrix.os }})
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: ${{ env.NODE_VERSION }}
          cache: npm
      - run: npm ci
      - run: npm run package
        env:
          # There is no certificate, so nothing is signed.
          CSC_IDENTITY_AUTO_DISCOVERY: 'false'
      - if: runner.os == 'Linux'
        run: npm pack --pack-destination release
      - uses: actions/upload-artifact@v6
        with:
          name: sysadm-${{ runner.os }}-${{ runner.arch }}
          path: |
            release/*.deb
            release/*.AppImage
            release/*.tgz
            release/*.dmg
            release/*.zip
            release/*.exe
          if-no-files-found: error
          compression-level: 0
          retention-days: 14
