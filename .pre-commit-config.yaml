# run.py holds the checks and constraints.txt their versions, so that a commit and CI agree.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the import layers
        entry: python run.py lint
        language: python
        pass_filenames: false
        files: '\.(py|toml)$'
