"""The singular value decomposition that every solver uses."""

from scipy import linalg

from lsq_core.arrays import Floats


def svd_of(matrix: Floats, *, thin: bool = False) -> tuple[Floats, Floats, Floats]:
    """U, σ and Vᵀ by divide and conquer, or by the far slower QR iteration where that fails."""
    try:
        left, values, right = linalg.svd(matrix, full_matrices=not thin)
    except linalg.LinAlgError:
        left, values, right = linalg.svd(matrix, full_matrices=not thin, lapack_driver="gesvd")
    return left, values, right
