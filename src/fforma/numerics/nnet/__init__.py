"""Twenty small neural networks, trained side by side."""
