FROM python:3.12-slim-bookworm AS build
WORKDIR /src
ENV PATH=/opt/lsq/bin:$PATH
COPY requirements/runtime.txt requirements/
RUN python -m venv /opt/lsq \
    && pip install --no-cache-dir --no-deps --requirement requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY lsq_core lsq_core
COPY lsq_client lsq_client
COPY service service
COPY worker worker
RUN pip install --no-cache-dir --no-deps .

FROM python:3.12-slim-bookworm
RUN useradd --create-home --uid 10001 lsq \
    && install --directory --owner lsq /datasets
COPY --from=build /opt/lsq /opt/lsq
ENV PATH=/opt/lsq/bin:$PATH \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/lsq
# Kernels are compiled for the builder's processor. On another, a worker compiles them as it starts.
RUN python -m lsq_core.warmup
EXPOSE 8000
CMD ["lsq", "api", "--host", "0.0.0.0"]
