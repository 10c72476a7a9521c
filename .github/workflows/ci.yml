# This workflow has never been run. The tests check it only with actionlint.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    # `.ci/run` installs Chromium with apt, as root, and Ubuntu has it only as a snap.
    container: python:3.11-bookworm
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run

  compose:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - name: Start the stack
        run: |
          cat > .env <<END
          POSTGRES_PASSWORD=$(openssl rand -hex 16)
          DUNNING_API_KEY=$(openssl rand -hex 16)
          DUNNING_GATEWAY=sandbox
          END
          docker compose up --build --detach
          curl --fail --retry 60 --retry-delay 2 --retry-all-errors http://127.0.0.1:8000/readyz
      - name: Recover a payment
        run: |
          . ./.env
          api() { curl --fail-with-body -sS -H "Authorization: Bearer $DUNNING_API_KEY" "http://127.0.0.1:8000/v1/$1" "${@:2}"; }
          api renewal-failures -d '{"subscription_id": "sub_1", "invoice_id": "in_1", "amount": 2900,
            "currency": "USD", "customer": {"id": "cus_1"}}'
          api subscriptions/sub_1/update-card -d '{"payment_method": {"id": "pm_ok"}}'
          for _ in $(seq 60); do
            [ "$(api subscriptions/sub_1 | jq -r .status)" = active ] && exit 0
            sleep 2
          done
          exit 1
      - name: Show the logs
        if: failure()
        run: docker compose logs
