name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    # The tests are written against Debian's netconfd, Chromium and Open vSwitch. Those of the
    # software switch create network namespaces and load BPF programs, which takes privileges.
    container:
      image: python:${{ matrix.python }}-bookworm
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
      - run: make test
