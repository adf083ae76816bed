"""The service's settings, each an `LSQ_*` environment variable."""

import re
import sys
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    DirectoryPath,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from lsq_core.spec import limits

_REDIS_URL = re.compile(
    r"(rediss?://([^/?#]*@)?([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/\d*)?|unix://[^?#]+)(\?.*)?"
)
_STORAGE_URL = re.compile(r"file:///[^?#]+|s3://([^/?#]*@)?[\w.-]+(/[^?#]*)?(\?.*)?")
_HOST_NAME = re.compile(r"(\*\.)?[\w.-]+", re.ASCII)
_NAME_AND_KEY = re.compile(r"([\w.@-]+):([!-~]+)", re.ASCII)


class SettingError(Exception):
    """The service cannot start as it is set up. The message says what to change."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="LSQ_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    redis_url: str | None = Field(default=None, repr=False)
    storage_url: str | None = Field(default=None, repr=False)
    data_dir: Path = Path(".lsq")
    redis_dir: DirectoryPath | None = None
    fsync: Literal["always", "everysec"] = "always"
    workers: PositiveInt | None = None
    # The system libraries of macOS, its BLAS among them, may crash in a fork.
    start_method: Literal["fork", "spawn"] = "spawn" if sys.platform == "darwin" else "fork"
    api_keys: Annotated[dict[str, str], NoDecode] = Field(default={}, repr=False)  # key -> name
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    max_upload_mb: PositiveInt = 512
    max_json_mb: PositiveInt = 32
    max_job_memory_mb: PositiveInt = 8192
    time_limit_seconds: PositiveFloat = 600
    max_time_limit_seconds: PositiveFloat = 3600
    max_waiting_jobs: PositiveInt = 10_000
    store_mb: PositiveInt = 4096
    job_ttl_seconds: float = Field(default=7 * 24 * 3600, gt=0, le=1e10)
    job_min_ttl_seconds: float = Field(default=3600, ge=0)
    max_datasets: PositiveInt = 1000
    max_dataset_mb: PositiveInt = 65_536
    datasets_mb: PositiveInt = 262_144
    dataset_ttl_seconds: float = Field(default=30 * 24 * 3600, gt=0, le=1e10)
    lease_seconds: float = Field(default=15, ge=1)
    redis_timeout_seconds: PositiveFloat = 0.9
    send_timeout_seconds: PositiveFloat = 60

    @field_validator("api_keys", mode="before")
    @classmethod
    def _names_by_key(cls, text: object) -> object:
        if not isinstance(text, str):
            return text
        pairs = [_NAME_AND_KEY.fullmatch(pair.strip()) for pair in text.split(",")]
        if not all(pairs):
            raise ValueError("write name:key pairs in ASCII, separated by commas")
        names = {pair[2]: pair[1] for pair in pairs if pair}
        if len(names) < len(pairs):
            raise ValueError("the same key is given twice")
        return names

    @field_validator("redis_url")
    @classmethod
    def _well_formed(cls, url: str | None) -> str | None:
        if url is not None and not _REDIS_URL.fullmatch(url):
            raise ValueError(
                "write redis://[:PASSWORD@]HOST[:PORT][/DB], rediss://... or unix:///PATH, "
                "with the password percent-encoded"
            )
        return url

    @field_validator("storage_url")
    @classmethod
    def _folder_or_bucket(cls, url: str | None) -> str | None:
        if url is not None and not _STORAGE_URL.fullmatch(url):
            raise ValueError("write file:///FOLDER, or s3://BUCKET[/PREFIX][?OPTION=VALUE&...]")
        return url

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _host_names(cls, text: object) -> object:
        if not isinstance(text, str):
            return text
        names = [name.strip().lower().removesuffix(".") for name in text.split(",")]
        if not all(map(_HOST_NAME.fullmatch, names)):
            raise ValueError(
                "write names such as lsq.example.org or *.example.org, with no scheme or port, "
                "separated by commas"
            )
        return names

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level

    @property
    def redis(self) -> str:
        if self.redis_url is None:
            raise SettingError(
                "Set LSQ_REDIS_URL (such as redis://localhost:6379/0), or run `lsq serve`, "
                "which starts a Redis of its own."
            )
        return self.redis_url

    def quote(self, name: str) -> str:
        """A limit's name and value, for the message that refuses something."""
        return f"LSQ_{name.upper()} = {getattr(self, name):.12g}"


def load_settings() -> Settings:
    try:
        for limit in vars(limits).values():
            if isinstance(limit, limits.Limit):
                _ = limit.value  # A slip in one would otherwise show only in a job.
        return Settings()
    except ValidationError as error:
        # Pydantic's own text would show the value, which may be a secret.
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        raise SettingError(f"LSQ_{str(first['loc'][0]).upper()} is not valid: {reason}.") from None
    except ValueError as error:
        raise SettingError(str(error)) from None
