name: Installers

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  linux:
    # The oldest system that builds is the oldest that the packages run on.
    runs-on: ubuntu-22.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python run.py package
      - name: Prove it in a clean Debian
        run: |
          docker run --rm --privileged --volume "$PWD:/project:ro" debian:bookworm sh -ec '
            apt-get -qq update
            apt-get -qq install --yes debootstrap iproute2
            /project/installer/prove.sh /proof'
      - uses: actions/upload-artifact@v4
        with:
          name: linux
          path: dist/

  windows-build:
    runs-on: ubuntu-24.04
    timeout-minutes: 75
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      - run: python run.py package --windows
      - run: python run.py prove
      - uses: actions/upload-artifact@v4
        with:
          name: windows
          path: dist/

  # The very same files, and the same proof, on real Windows.
  windows-proof:
    needs: windows-build
    runs-on: windows-2022
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/download-artifact@v4
        with:
          name: windows
          path: dist/
      # The runner has no graphics card, and Windows' own OpenGL is too old for PsychoPy.
      - name: Install a software OpenGL
        shell: cmd
        run: C:\msys64\usr\bin\pacman.exe -Sy --noconfirm mingw-w64-ucrt-x86_64-mesa
      - run: python run.py prove --mesa C:\msys64\ucrt64\bin
        env:
          GALLIUM_DRIVER: llvmpipe
