# The API, workers and Redis. It needs two secrets in a file .env: see docs/deployment.md.
x-sparsefit: &sparsefit
  build: .
  init: true  # reaps the samplers of a cancelled job
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["store:/data"]
  depends_on:
    redis:
      condition: service_healthy

x-settings: &settings
  SPARSEFIT_REDIS_URL: "redis://:${REDIS_PASSWORD:?put it in .env, as docs/deployment.md shows}@redis:6379/0"
  SPARSEFIT_STORE_URL: /data/store

services:
  api:
    <<: *sparsefit
    command: [serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *settings
      SPARSEFIT_API_KEYS: "${SPARSEFIT_API_KEYS:?put it in .env, as docs/deployment.md shows}"
    # Loopback only: keys travel in the clear until a proxy adds TLS.
    ports: ["127.0.0.1:8000:8000"]
    networks: [outside, inside]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
      interval: 15s
      timeout: 10s
      start_period: 30s

  worker:  # docker compose up -d --scale worker=4
    <<: *sparsefit
    command: [worker]
    environment: *settings
    networks: [inside]  # add `outside` for a store on S3
    healthcheck:
      test: [CMD, sparsefit, worker, --check]
      interval: 60s
      timeout: 30s
      start_period: 30s

  redis:
    image: redis:7.2-alpine
    user: redis
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Nothing is saved: all comes back from the store, and a file would keep what has been deleted.
    command: [redis-server, --save, "", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD}"
    networks: [inside]
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 5s

networks:
  outside:
  inside:
    internal: true

volumes:
  store:
