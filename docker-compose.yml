# Needs POSTGRES_PASSWORD, SERVICE_PASSWORD and TAILRISK_API_KEYS, for instance from a .env file:
# see docs/operations.md.
name: tailrisk

x-tailrisk: &tailrisk
  build: .
  environment:
    # The database has no certificate, and is reached only over this project's own network. For a
    # database anywhere else, take sslmode out, so that its certificate is checked.
    DATABASE_URL: postgres://tailrisk_service@database:5432/tailrisk?sslmode=disable
    PGPASSWORD: &service_password ${SERVICE_PASSWORD:?set SERVICE_PASSWORD, for instance from openssl rand -hex 24}
    TAILRISK_API_KEYS: ${TAILRISK_API_KEYS:?set TAILRISK_API_KEYS, for instance from openssl rand -hex 24}
    TAILRISK_MAX_REQUESTS_PER_SECOND: ${TAILRISK_MAX_REQUESTS_PER_SECOND:-1000}
    TAILRISK_LOG_FORMAT: ${TAILRISK_LOG_FORMAT:-json}
    # A variable without a value is passed on if the shell or .env sets it.
    TAILRISK_ALLOW_UNAUTHENTICATED:
    TAILRISK_CORS_ORIGINS:
    TAILRISK_SOLVER_THREADS:
    TAILRISK_CONCURRENT_JOBS:
    TAILRISK_DATABASE_CONNECTIONS:
    TAILRISK_MAX_MEMORY_BYTES:
    TAILRISK_MAX_UPLOAD_BYTES:
    TAILRISK_MAX_REQUEST_BYTES:
    TAILRISK_MAX_ROWS:
    TAILRISK_MAX_COLUMNS:
    TAILRISK_MAX_CELLS:
    TAILRISK_MAX_COVARIATES:
    TAILRISK_MAX_LEVELS:
    TAILRISK_MAX_POINTS:
    TAILRISK_MAX_MODELS:
    TAILRISK_MAX_STUDY_CELLS:
    TAILRISK_MAX_JOB_VALUES:
    TAILRISK_MAX_MONITORS:
    TAILRISK_EVENT_RETENTION_DAYS:
    TAILRISK_MAX_QUEUED_JOBS:
    TAILRISK_MAX_JOB_SECONDS:
    TAILRISK_MAX_ATTEMPTS:
    TAILRISK_DRAIN_SECONDS:
    TAILRISK_LEASE_SECONDS:
    TAILRISK_DATABASE_TIMEOUT_SECONDS:
    TAILRISK_IDLE_SECONDS:
    TAILRISK_LOG_LEVEL:
  depends_on:
    setup:
      condition: service_completed_successfully
  # Half of this is the service's memory budget.
  mem_limit: ${MEMORY_LIMIT:-4g}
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
    mem_limit: ${DATABASE_MEMORY_LIMIT:-2g}
    shm_size: 256mb
    healthcheck:
      # Over TCP, because the server that creates the database listens on a socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tailrisk]
      interval: 2s
      retries: 60
    restart: unless-stopped

  # The only connection as the superuser: it makes the service's role, and exits.
  setup:
    image: postgres:17-bookworm
    entrypoint: [psql, --host=database, --username=tailrisk, --set=ON_ERROR_STOP=1, --file=/role.sql]
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      SERVICE_PASSWORD: *service_password
    volumes:
      - ./deploy/role.sql:/role.sql:ro
    depends_on:
      database:
        condition: service_healthy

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
