import importlib
import inspect
import pkgutil

from fforma import pool
from fforma.pool.registry import BUILT_IN_NAMES, BuiltIn


def test_the_registry_lists_exactly_the_functions_that_forecast():
    homes = [f"fforma.pool.{module.name}" for module in pkgutil.iter_modules(pool.__path__)]
    found = {
        name: function.__module__
        for module in map(importlib.import_module, homes)
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if list(inspect.signature(function).parameters) == ["y", "horizon", "season_length"]
    }
    assert found == {name: BuiltIn(name).module for name in BUILT_IN_NAMES}
