"""The stages of the DVC pipeline. Their paths are those in dvc.yaml."""
