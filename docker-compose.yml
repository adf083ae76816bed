# Needs Docker Compose 2.24 or later.
name: lsq

x-lsq: &lsq
  build: .
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Any LSQ_* setting may go in .env, beside this file. Put a value that holds $ in single quotes.
  env_file:
    - path: compose.env
    - path: .env
      required: false
  # Only to see how full the disk is.
  volumes:
    - jobs:/redis-data:ro
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *lsq
    command: [lsq, api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/healthz", timeout=3)
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *lsq
    command: [lsq, worker]
    volumes:
      - jobs:/redis-data:ro
      - datasets:/datasets
    healthcheck:
      test: [CMD, lsq, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 3m

  redis:
    image: redis:8-alpine
    restart: unless-stopped
    command:
      [redis-server, --appendonly, "yes", --appendfsync, always, --save, "", --maxmemory-policy, noeviction]
    volumes:
      - jobs:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 2m

volumes:
  jobs:
  datasets:
