import importlib
import pkgutil

from fforma import pool
from fforma.pool.registry import BUILT_IN_NAMES


def test_the_registry_lists_exactly_the_modules_that_forecast():
    names = [module.name for module in pkgutil.iter_modules(pool.__path__)]
    members = [n for n in names if hasattr(importlib.import_module(f"fforma.pool.{n}"), "forecast")]
    assert sorted(members) == sorted(BUILT_IN_NAMES)
