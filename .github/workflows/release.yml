name: Release

on:
  push:
    tags: ['v[0-9]+.[0-9]+.[0-9]+']

permissions:
  contents: read

# One at a time, so that two releases do not race for the major tag.
concurrency: release

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    outputs:
      sha256: ${{ steps.pack.outputs.sha256 }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: npm ci
      - run: npm run release -- check "$GITHUB_REF_NAME"
      - run: npm run release -- assets "$GITHUB_REF_NAME" out/release
      # The files reach the next job by the Actions being released, so a version in which they fail is not published.
      - id: pack
        uses: ./pack
        with:
          path: out/release
          artifact: release

  # The only job that may write. It installs no package.
  publish:
    needs: build
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      contents: write
      id-token: write
      attestations: write
    steps:
      - uses: actions/checkout@v6
      - uses: ./
        with:
          artifact: release
          sha256: ${{ needs.build.outputs.sha256 }}
      - uses: actions/attest-build-provenance@v3
        with:
          subject-checksums: out/release/SHA256SUMS
      - run: node scripts/release.js publish "$GITHUB_REF_NAME" out/release
        env:
          GH_TOKEN: ${{ github.token }}
