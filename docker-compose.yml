# Postgres keeps its first password, so the first line makes one only if there is none.
#   grep -qs ^POSTGRES_PASSWORD= .env || printf '\nPOSTGRES_PASSWORD=%s\n' "$(openssl rand -hex 16)" >> .env
#   docker compose up --build --detach --scale worker=4
#   docker compose exec api spillnet keys create
name: spillnet

x-spillnet: &spillnet
  build: .
  init: true
  environment:
    SPILLNET_DATABASE_URL: postgresql://spillnet@postgres:5432/spillnet
    SPILLNET_BROKER_URL: redis://redis:6379/0
    # From .env or the shell. An empty setting has its default.
    SPILLNET_ALLOW_ANONYMOUS: ${SPILLNET_ALLOW_ANONYMOUS:-}
    SPILLNET_ALLOWED_HOSTS: ${SPILLNET_ALLOWED_HOSTS:-}
    SPILLNET_TRUSTED_PROXIES: ${SPILLNET_TRUSTED_PROXIES:-}
    SPILLNET_ROOT_PATH: ${SPILLNET_ROOT_PATH:-}
    SPILLNET_OIDC_ISSUER: ${SPILLNET_OIDC_ISSUER:-}
    SPILLNET_OIDC_AUDIENCE: ${SPILLNET_OIDC_AUDIENCE:-}
    SPILLNET_OIDC_CLAIM: ${SPILLNET_OIDC_CLAIM:-}
    SPILLNET_OIDC_GRANTS: ${SPILLNET_OIDC_GRANTS:-}
    SPILLNET_TLS_CERT: ${SPILLNET_TLS_CERT:-}
    SPILLNET_TLS_KEY: ${SPILLNET_TLS_KEY:-}
    SPILLNET_METRICS_NEED_KEY: ${SPILLNET_METRICS_NEED_KEY:-}
    SPILLNET_ENCRYPTION_KEYS: ${SPILLNET_ENCRYPTION_KEYS:-}
    SPILLNET_WEBHOOK_HOSTS: ${SPILLNET_WEBHOOK_HOSTS:-}
    SPILLNET_RETENTION_DAYS: ${SPILLNET_RETENTION_DAYS:-}
    SPILLNET_AUDIT_RETENTION_DAYS: ${SPILLNET_AUDIT_RETENTION_DAYS:-}
    SPILLNET_MAX_STORED_BYTES: ${SPILLNET_MAX_STORED_BYTES:-}
    SPILLNET_MAX_UPLOAD_BYTES: ${SPILLNET_MAX_UPLOAD_BYTES:-}
    SSL_CERT_FILE: ${AUTHORITIES_FILE:-/etc/ssl/certs/ca-certificates.crt}
    # Outside the URL, a password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, for example in a .env file}
  volumes:
    - &certificates ${CERTIFICATES_FOLDER:-certificates}:/certificates:ro

x-after-migrations: &after-migrations
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: ["postgres", "-c", "max_connections=300", "-c", "max_wal_size=2GB"]
    environment:
      POSTGRES_USER: spillnet
      POSTGRES_DB: spillnet
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, for example in a .env file}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "spillnet"]
      interval: 5s
      timeout: 5s
      retries: 12

  # It keeps nothing: Postgres holds every job, and Redis only wakes workers.
  redis:
    image: redis:8
    restart: unless-stopped
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      timeout: 5s
      retries: 12

  migrate:
    <<: *spillnet
    restart: on-failure:3
    command: ["spillnet", "migrate"]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *spillnet
    restart: unless-stopped
    command: ["spillnet", "serve", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - 127.0.0.1:8000:8000
    stop_grace_period: 30s
    depends_on: *after-migrations
    healthcheck:
      test: ["CMD", "spillnet", "probe", "--url", "http${SPILLNET_TLS_CERT:+s}://127.0.0.1:8000"]
      interval: 10s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *spillnet
    restart: unless-stopped
    command: ["spillnet", "worker", "--concurrency", "1", "--heartbeat", "/tmp/heartbeat"]
    volumes:
      - *certificates
      - kernels:/home/spillnet/.cache
    stop_grace_period: 60s
    deploy:
      replicas: 2
    depends_on: *after-migrations
    healthcheck:
      test: ["CMD", "spillnet", "probe", "--heartbeat", "/tmp/heartbeat"]
      interval: 30s
      timeout: 10s
      start_period: 120s

volumes:
  certificates:
  postgres:
  kernels:
