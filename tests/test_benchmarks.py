"""Most benchmarks run only by hand, so a rename could break them unseen."""

import importlib
import pkgutil

import benchmarks


def test_every_benchmark_imports():
    names = [found.name for found in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")]
    assert "benchmarks.speed.training" in names
    for name in names:
        importlib.import_module(name)
