"""The Python client of the lsq service. The names in `__all__` are public; submodules are not."""

from lsq_client.clients import (
    AsyncClient,
    AsyncDatasetHandle,
    AsyncJobHandle,
    Client,
    DatasetHandle,
    JobHandle,
)
from lsq_client.errors import JobFailed, RequestRefused, ServiceUnavailable
from lsq_core.spec.errors import LsqError

__all__ = [
    "AsyncClient",
    "AsyncDatasetHandle",
    "AsyncJobHandle",
    "Client",
    "DatasetHandle",
    "JobFailed",
    "JobHandle",
    "LsqError",
    "RequestRefused",
    "ServiceUnavailable",
]
