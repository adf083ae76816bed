"""Loads every solver and compiles its kernels, so that no job waits for that.

Starts no thread, so a process may fork afterwards. Run as a module, it fills the kernel cache.
"""

import pkgutil
from importlib import import_module

import lsq_core


def warm_up() -> None:
    """Imports the whole package, and calls the `warm_up` of each subpackage that has one."""
    for found in pkgutil.walk_packages(lsq_core.__path__, "lsq_core."):
        module = import_module(found.name)
        if found.name.endswith(".warmup") and found.name.count(".") > 1:
            module.warm_up()


if __name__ == "__main__":
    warm_up()
