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

  windows:
    runs-on: windows-2022
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: choco install nsis --yes --no-progress
      - run: python run.py package
      - uses: actions/upload-artifact@v4
        with:
          name: windows
          path: dist/
      # The runner has no graphics card, and Windows' own OpenGL is too old for PsychoPy.
      - name: Install a software OpenGL
        shell: cmd
        run: C:\msys64\usr\bin\pacman.exe -Sy --noconfirm mingw-w64-ucrt-x86_64-mesa
      - name: Install, run both demos, upgrade and uninstall
        shell: pwsh
        run: installer/prove.ps1 -Mesa C:\msys64\ucrt64\bin
