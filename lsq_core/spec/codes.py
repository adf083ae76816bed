"""Every error code, warning code and stop reason. Programs match on these: never rename one."""

from enum import StrEnum
from typing import Self


class _Code(StrEnum):
    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        """A client must be able to read the codes of a later release."""
        if not isinstance(value, str):
            return None
        code = str.__new__(cls, value)
        code._name_, code._value_ = value.upper(), value
        return code


class ErrorCode(_Code):
    # The request
    INVALID_JSON = "invalid_json"
    INVALID_MULTIPART = "invalid_multipart"
    INVALID_REQUEST = "invalid_request"
    UNKNOWN_FIELD = "unknown_field"
    UNKNOWN_METHOD = "unknown_method"
    UNSUPPORTED_COMBINATION = "unsupported_combination"
    INVALID_FORMULA = "invalid_formula"
    UNKNOWN_PARAMETER = "unknown_parameter"
    INVALID_BOUNDS = "invalid_bounds"
    # Its data
    MISSING_VARIABLE = "missing_variable"
    DUPLICATE_VARIABLE = "duplicate_variable"
    UNUSABLE_VARIABLE = "unusable_variable"
    SHAPE_MISMATCH = "shape_mismatch"
    NOT_FINITE = "not_finite"
    INVALID_WEIGHTS = "invalid_weights"
    INVALID_DATA = "invalid_data"
    NO_DATA = "no_data"
    UNREADABLE_FILE = "unreadable_file"
    AMBIGUOUS_FILE = "ambiguous_file"
    # Solving
    INVALID_START = "invalid_start"
    NOT_SYMMETRIC = "not_symmetric"
    NOT_POSITIVE_DEFINITE = "not_positive_definite"
    SINGULAR_MATRIX = "singular_matrix"
    NO_SOLUTION = "no_solution"
    # Limits
    LIMIT_EXCEEDED = "limit_exceeded"
    TOO_LARGE = "too_large"
    OUT_OF_MEMORY = "out_of_memory"
    TIME_LIMIT = "time_limit"
    QUEUE_FULL = "queue_full"
    STORE_FULL = "store_full"
    # The service
    UNAUTHORIZED = "unauthorized"
    FORBIDDEN = "forbidden"
    NOT_FOUND = "not_found"
    METHOD_NOT_ALLOWED = "method_not_allowed"
    IDEMPOTENCY_CONFLICT = "idempotency_conflict"
    NO_RESULT = "no_result"
    DATASET_NOT_READY = "dataset_not_ready"
    UNAVAILABLE = "unavailable"
    WORKER_LOST = "worker_lost"
    INTERNAL_ERROR = "internal_error"


class WarningCode(_Code):
    # The input
    VARIABLES_GUESSED = "variables_guessed"
    FORMAT_GUESSED = "format_guessed"
    CONSTANT_FROM_FILE = "constant_from_file"
    SIMILAR_LABELS = "similar_labels"
    ROWS_DROPPED = "rows_dropped"
    # The solve
    NOT_CONVERGED = "not_converged"
    STOPPED_EARLY = "stopped_early"
    RANK_DEFICIENT = "rank_deficient"
    ILL_CONDITIONED = "ill_conditioned"
    MULTIPLE_MINIMA = "multiple_minima"
    CURVES_FAILED = "curves_failed"
    # What the answer can be trusted for
    UNIDENTIFIABLE = "unidentifiable"
    AT_BOUND = "at_bound"
    POOR_FIT = "poor_fit"
    NO_DEGREES_OF_FREEDOM = "no_degrees_of_freedom"
    OPEN_INTERVAL = "open_interval"
    UNDEFINED_VALUE = "undefined_value"
    # Solved parts of a batch store these as bits, so a new code goes last.
    POSSIBLE_SLIP = "possible_slip"
    EXTRAPOLATED = "extrapolated"
    SEVERAL_SOLUTIONS = "several_solutions"


class StopReason(_Code):
    DIRECT = "direct"
    FTOL = "ftol"
    XTOL = "xtol"
    GTOL = "gtol"
    ZERO_GRADIENT = "zero_gradient"
    NO_PROGRESS = "no_progress"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    CANCELLED = "cancelled"
    DIVERGED = "diverged"
    FAILED = "failed"
