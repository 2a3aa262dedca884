name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
          # The tests take the earlier releases' bundles and types from the history.
          fetch-depth: 0
      # The oldest Node that the command supports. The tests bring Node 24 with them.
      - uses: actions/setup-node@v6
        with:
          node-version: '20.19'
      - run: bash .ci/run

  wine:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends wine wine64
      - run: npm ci
      - run: npm run test:wine

  upload:
    runs-on: ubuntu-latest
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/upload-artifact@v7
        with:
          name: zipped
          path: test/fixtures/sample.tgz
      - uses: actions/upload-artifact@v7
        with:
          path: test/fixtures/sample.tgz
          archive: false

  pack:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: ./
        with:
          archive: test/fixtures/sample.tgz
          destination: build
      - name: Add what a zipped artifact would lose, and a file to leave out
        run: |
          mkdir build/sample/empty
          echo hidden > build/sample/.hidden
          echo debug > build/sample/debug.log
      - id: pack
        uses: ./pack
        with:
          path: sample
          working-directory: build
          exclude: '*.log'
          artifact: packed-on-${{ runner.os }}
          retention-days: 1
      - name: Check the digest of the upload
        uses: ./
        with:
          artifact: packed-on-${{ runner.os }}
          sha256: ${{ steps.pack.outputs.sha256 }}
          dry-run: true

  # Far above the size from which an artifact is downloaded by ranges.
  pack-large:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: |
          mkdir large
          head -c 300M /dev/urandom > large/random.bin
          sha256sum large/random.bin > large/SHA256SUMS
      - uses: ./pack
        with:
          path: large
          artifact: large

  large:
    needs: pack-large
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: ./
        with:
          artifact: large
      - run: sha256sum --check large/SHA256SUMS

  # Both meanings: of an artifact in the packing Action, and of files in the other.
  overwrite:
    runs-on: ubuntu-latest
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: echo first > note.txt
      - uses: ./pack
        with:
          path: note.txt
          artifact: note
      - run: echo second > note.txt
      - id: taken
        continue-on-error: true
        uses: ./pack
        with:
          path: note.txt
          artifact: note
      - uses: ./pack
        with:
          path: note.txt
          artifact: note
          overwrite: true
      - run: echo local > note.txt
      - uses: ./
        with:
          artifact: note
          overwrite: never
      - id: exists
        continue-on-error: true
        uses: ./
        with:
          artifact: note
          overwrite: error
      - env:
          OUTCOMES: ${{ steps.taken.outcome }} ${{ fromJSON(steps.exists.outputs.report).archives[0].error.code }}
        run: |
          test "$OUTCOMES" = 'failure already-exists'
          test "$(cat note.txt)" = local
      - uses: ./
        with:
          artifact: note
      - run: test "$(cat note.txt)" = second

  # The runner brings its own Node, and gives the workspace another path than the host's.
  container:
    needs: upload
    runs-on: ubuntu-latest
    container: debian:stable-slim
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: ./
        with:
          artifact: zipped
          destination: ${{ github.workspace }}/build
      - uses: ./pack
        with:
          path: ${{ github.workspace }}/build
          exclude: README.md
          artifact: from-container
      - uses: ./
        with:
          artifact: from-container
          destination: out
      - run: |
          test -x out/build/sample/bin/hello
          test -L out/build/sample/hello
          test ! -e out/build/sample/README.md

  # Saves the entry before the three systems race for its key, so that each of them must hit.
  fill-cache:
    runs-on: ubuntu-latest
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - id: digest
        run: echo "sha256=$(sha256sum test/fixtures/sample.tgz | cut -c -64)" >> "$GITHUB_OUTPUT"
      - uses: ./
        with:
          archive: https://raw.githubusercontent.com/${{ github.repository }}/${{ github.sha }}/test/fixtures/sample.tgz
          authorization: Bearer ${{ github.token }}
          sha256: ${{ steps.digest.outputs.sha256 }}
          cache: true
          destination: out

  action:
    needs: [upload, pack, fill-cache]
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false

      - name: From a file
        id: file
        uses: ./
        with:
          archive: test/fixtures/sample.tgz
          destination: out/file
          top-directory: sample

      - name: From a zipped artifact
        uses: ./
        with:
          artifact: zipped
          destination: out/zipped

      - name: From an unzipped artifact
        uses: ./
        with:
          artifact: sample.tgz
          destination: out/unzipped

      - name: From the pack Action of each system
        uses: ./
        with:
          artifact: packed-on-*
          destination: packed/{artifact}

      - name: From a URL
        uses: ./
        with:
          archive: https://raw.githubusercontent.com/${{ github.repository }}/${{ github.sha }}/test/fixtures/sample.tgz
          authorization: Bearer ${{ github.token }}
          sha256: ${{ steps.file.outputs.sha256 }}
          destination: out/url

      - name: From the cache, as a tool
        id: cached
        uses: ./
        with:
          archive: https://raw.githubusercontent.com/${{ github.repository }}/${{ github.sha }}/test/fixtures/sample.tgz
          authorization: Bearer ${{ github.token }}
          sha256: ${{ steps.file.outputs.sha256 }}
          cache: true
          destination: out/cached
          add-to-path: sample/bin
          summary: false

      - name: From an artifact that does not exist
        id: absent
        uses: ./
        with:
          artifact: absent
          if-not-found: ignore

      - name: With Windows paths
        if: runner.os == 'Windows'
        uses: ./
        with:
          archive: ${{ github.workspace }}\test\fixtures\sample.tgz
          destination: out\backslashes

      - name: Refused
        id: refused
        continue-on-error: true
        uses: ./
        with:
          archive: test/fixtures/sample.tgz
          destination: out/refused
          top-directory: another

      - name: Check the results
        env:
          FILES: ${{ steps.file.outputs.files }}
          CACHE_HIT: ${{ steps.cached.outputs.cache-hit }}
          FOUND: ${{ steps.file.outputs.found }} ${{ steps.absent.outputs.found }}
          REFUSAL: ${{ steps.refused.outcome }} ${{ fromJSON(steps.refused.outputs.report).archives[0].error.code }}
        run: |
          test "$FILES" -ge 2
          test "$REFUSAL" = 'failure tarbomb'
          test ! -e out/refused
          test "$CACHE_HIT" = true
          test "$FOUND" = 'true false'
          [[ "$PATH" == *out/cached/sample/bin* ]]
          for tree in out/*/sample; do
            test -s "$tree/README.md"
            cmp "$tree/hello" "$tree/bin/hello"
            if [ "$RUNNER_OS" != Windows ]; then
              test -x "$tree/bin/hello"
              test -L "$tree/hello"
            fi
          done

      - name: Check the hand-over
        run: |
          for system in Linux macOS Windows; do
            tree="packed/packed-on-$system/sample"
            cmp "$tree/README.md" out/file/sample/README.md
            cmp "$tree/hello" out/file/sample/bin/hello
            test -s "$tree/.hidden"
            test -d "$tree/empty"
            test ! -e "$tree/debug.log"
            if [ "$RUNNER_OS" != Windows ] && [ "$system" != Windows ]; then
              test -x "$tree/bin/hello"
              test -L "$tree/hello"
            fi
          done
