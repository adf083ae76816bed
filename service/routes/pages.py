"""The web page and the API reference, with everything that they load."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
