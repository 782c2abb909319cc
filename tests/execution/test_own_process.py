import importlib
import sys

import pytest

from fforma import process_settings
from fforma.process_settings import hidden_in_our_process


def test_a_package_is_hidden_only_in_the_command_and_only_for_a_while(monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    monkeypatch.setattr(process_settings, "_is_ours", True)
    with hidden_in_our_process("colorsys"), pytest.raises(ImportError):
        importlib.import_module("colorsys")
    assert "colorsys" not in sys.modules
    monkeypatch.setattr(process_settings, "_is_ours", False)
    with hidden_in_our_process("colorsys"):
        assert importlib.import_module("colorsys").rgb_to_hsv(0, 0, 0) == (0, 0, 0)
