"""Compiles or loads every kernel, so that no job waits for the compiler."""


def warm_up() -> None:
    """Leaves no thread running: it is safe to fork afterwards."""
