"""Compiles this package's kernels."""

import numpy as np

from lsq_core.linalg.triangle import damped_step, full_step, sum_of_products, triangle_of


def warm_up() -> None:
    triangle = triangle_of(np.eye(2))
    full_step(triangle, np.ones(1))
    damped_step(triangle, np.ones(1), 1.0)
    read_only = np.frombuffer(bytes(8))  # as uploaded data may be
    sum_of_products(read_only, read_only)
