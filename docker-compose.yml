# Needs POSTGRES_PASSWORD and TAILRISK_API_KEYS, for instance from a .env file: see docs/operations.md.
name: tailrisk

x-tailrisk: &tailrisk
  build: .
  environment:
    DATABASE_URL: postgres://tailrisk@database:5432/tailrisk
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD, for instance from openssl rand -hex 24}
    TAILRISK_API_KEYS: ${TAILRISK_API_KEYS:?set TAILRISK_API_KEYS, for instance from openssl rand -hex 24}
    TAILRISK_CORS_ORIGINS: ${TAILRISK_CORS_ORIGINS:-}
    TAILRISK_MAX_REQUESTS_PER_SECOND: ${TAILRISK_MAX_REQUESTS_PER_SECOND:-1000}
  depends_on:
    database:
      condition: service_healthy
  restart: unless-stopped
  # Longer than --drain-seconds, so that running jobs can end.
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  database:
    image: postgres:17-bookworm
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: tailrisk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD, for instance from openssl rand -hex 24}
    volumes:
      - database:/var/lib/postgresql/data
    shm_size: 256mb
    healthcheck:
      # Over TCP, because the server that creates the database listens on a socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tailrisk]
      interval: 2s
      retries: 60
    restart: unless-stopped

  api:
    <<: *tailrisk
    command: [serve, --no-workers]
    ports:
      - "${PUBLISH_ADDRESS:-127.0.0.1:8080}:8080"

  worker:
    <<: *tailrisk
    command: [worker]
    deploy:
      replicas: 2

volumes:
  database:
