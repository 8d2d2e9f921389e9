# The checks of `make lint`, from the environment that it sets up, so that the versions are the same.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter, markdown]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^bayesvol/
        pass_filenames: false
      - id: lint-imports
        name: imports run one way
        entry: .venv/bin/lint-imports
        language: system
        files: ^bayesvol/
        pass_filenames: false
