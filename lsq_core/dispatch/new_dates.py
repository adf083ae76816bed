"""The dates at which a prediction is asked for, as seconds since the origin of the fit."""

from datetime import datetime

import numpy as np

from lsq_core.arrays import AnyArray, Floats
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError


def seconds_since(origin: str, dates: AnyArray, name: str) -> Floats:
    start, seconds = datetime.fromisoformat(origin), []
    for text in dates.tolist():
        try:
            seconds.append(
                (datetime.fromisoformat(text) - start).total_seconds() if text else np.nan
            )
        except (ValueError, TypeError):
            zone = "with its offset" if start.tzinfo else "without a time zone"
            raise LsqError(
                ErrorCode.INVALID_DATA,
                f"'{name}' holds {text[:40]!r}. Write each date like {origin}, {zone}, or give "
                "the seconds since then.",
                f"data.{name}",
            ) from None
    return np.array(seconds, float)
