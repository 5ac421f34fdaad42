# The hooks run the tools in .venv, so that they check what `make lint` checks, at the same versions.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: lint
        name: types, import layers and the YANG module
        entry: make lint
        language: system
        files: ^(plugin|yang)/
        pass_filenames: false
