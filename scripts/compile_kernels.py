"""Compile every kernel now, and not at its first use. Run it as `python -m scripts.compile_kernels`."""

import importlib
import inspect
import pkgutil

from imatlas import kernels
from imatlas.kernels.compile import _compile

for found in pkgutil.iter_modules(kernels.__path__, "imatlas.kernels."):
    for _, function in inspect.getmembers(importlib.import_module(found.name), inspect.isfunction):
        if function.__module__ == found.name and function.__code__.co_qualname == "kernel.<locals>.call":
            _compile(inspect.unwrap(function))
