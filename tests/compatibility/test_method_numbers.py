from lsq_core.batch.outcomes import METHOD_NAMES

RELEASED = """auto normal cholesky qr svd newton gradient_descent steepest_descent cg lsqr lsmr
bvls tls
gauss_newton marquardt levenberg_marquardt inexact_gauss_newton inexact_levenberg_marquardt
hybrid_bfgs dennis_gay_welsch odr"""


def test_methods_keep_the_numbers_that_stored_parts_of_a_batch_hold():
    assert " ".join(METHOD_NAMES).startswith(" ".join(RELEASED.split()))
