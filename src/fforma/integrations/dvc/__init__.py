"""The stages of the DVC pipeline, whose paths are those in dvc.yaml, and new projects."""
