# `make hooks` installs these. ruff's version is that of constraints.txt.
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]
exclude: ^tests/fixtures/
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        types_or: [python, jupyter]
        additional_dependencies: &tools [ruff==0.17.8, pre-commit-hooks==6.0.0]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        types_or: [python, jupyter]
        additional_dependencies: *tools
      - id: merge-conflicts
        name: no merge conflicts
        entry: check-merge-conflict
        language: python
        types: [text]
        additional_dependencies: *tools
      - id: large-files
        name: no new large files
        entry: check-added-large-files
        language: python
        exclude: ^src/fforma/[^/]*\.fforma$
        additional_dependencies: *tools
      - id: lint
        name: make lint
        entry: make lint
        language: system
        pass_filenames: false
        always_run: true
        stages: [pre-push]
