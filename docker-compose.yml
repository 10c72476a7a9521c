# One host, with every port on loopback. See docs/deployment.md for the .env file it needs.
# It needs Compose 2.30 or later, for the `format` of an env file.
name: dunning

x-dunning: &dunning
  build: .
  init: true
  env_file:
    - compose.env
    # Raw, or Compose would take a `$` in a password for a variable. The service reads the quotes.
    - { path: .env, format: raw }
  # For a policy file, templates and a logo, as in DUNNING_POLICIES=/etc/dunning/policies.toml.
  volumes:
    - ./config:/etc/dunning:ro
  environment:
    DUNNING_ENV_IS_RAW: "1"
    DUNNING_GATEWAY: ${DUNNING_GATEWAY:-}

services:
  postgres:
    image: postgres:16.10
    # Temporal's four services take up to 60, and each API or worker process 10.
    command: [postgres, -c, max_connections=200]
    restart: unless-stopped
    environment:
      POSTGRES_USER: dunning
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, dunning]
      interval: 3s
      retries: 40

  temporal-schema:
    image: temporalio/admin-tools:1.31.2
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      SQL_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    entrypoint: [sh, -euc]
    command:
      - |
        for part in temporal:temporal temporal_visibility:visibility; do
          sql="temporal-sql-tool --plugin postgres12 --ep postgres -p 5432 -u dunning --db $${part%:*}"
          $$sql create
          $$sql setup-schema -v 0.0
          $$sql update-schema -d "/etc/temporal/schema/postgresql/v12/$${part#*:}/versioned"
        done

  temporal:
    image: temporalio/server:1.31.2
    restart: unless-stopped
    depends_on:
      temporal-schema: { condition: service_completed_successfully }
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: dunning
      POSTGRES_PWD: ${POSTGRES_PASSWORD:?set it in .env}
      # For each of its four services.
      SQL_MAX_CONNS: "10"
      SQL_MAX_IDLE_CONNS: "10"
      SQL_VIS_MAX_CONNS: "5"
      SQL_VIS_MAX_IDLE_CONNS: "5"
      BIND_ON_IP: 0.0.0.0
      # Fixed for good at the first start.
      NUM_HISTORY_SHARDS: "128"
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/dynamic.yaml
    configs:
      - { source: temporal-dynamic, target: /etc/temporal/dynamic.yaml }
    ports:
      - 127.0.0.1:7233:7233
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
      interval: 3s
      retries: 60

  temporal-ui:
    image: temporalio/ui:2.49.1
    restart: unless-stopped
    depends_on:
      temporal: { condition: service_healthy }
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_DEFAULT_NAMESPACE: dunning
      # Safari drops a Secure cookie over plain HTTP, even on loopback, and every button then fails.
      TEMPORAL_CSRF_COOKIE_INSECURE: "true"
    ports:
      - 127.0.0.1:8233:8080

  migrate:
    <<: *dunning
    command: [migrate]
    restart: on-failure:5
    depends_on:
      postgres: { condition: service_healthy }
      temporal: { condition: service_healthy }

  api:
    <<: *dunning
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    restart: unless-stopped
    stop_grace_period: 15s
    depends_on:
      migrate: { condition: service_completed_successfully }
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s

  worker:
    <<: *dunning
    command: [worker]
    restart: unless-stopped
    # A charge that is under way gets its answer first.
    stop_grace_period: 70s
    depends_on:
      migrate: { condition: service_completed_successfully }

configs:
  temporal-dynamic:
    content: |
      limit.maxIDLength:
        - value: 1000
      # A charge then goes straight to the worker that asked for it.
      system.enableActivityEagerExecution:
        - value: true

volumes:
  postgres:
