"""What the parts of a model hand over to be saved."""

from typing import Any

# Nested dicts and lists of JSON values, numeric arrays and bytes: what the model file can hold.
State = dict[str, Any]
