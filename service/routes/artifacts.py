"""What is made from a job's result: predictions, files and plots."""

from fastapi import APIRouter

router = APIRouter(tags=["results"])
