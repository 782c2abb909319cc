"""The data and the training of the pretrained models."""
