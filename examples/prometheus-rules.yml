# Alerting rules for the metrics at /metrics. They expect the scrape job to be named `dunning`.
groups:
  - name: dunning
    rules:
      - alert: DunningUnreachable
        expr: absent(up{job="dunning"} == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The API or its Postgres cannot be reached.
          description: Inputs are being refused. Run dunning doctor.

      - alert: DunningInboxStalled
        expr: dunning_backlog_stalled_seconds{backlog="inbox"} > 120
        labels: { severity: critical }
        annotations:
          summary: Inputs are accepted but not applied.
          description: Check that a worker runs and reaches Temporal. Nothing is lost meanwhile.

      - alert: DunningTimersOverdue
        expr: dunning_backlog_stalled_seconds{backlog="timers"} > 300
        labels: { severity: critical }
        annotations:
          summary: A workflow is not acting on its timer.
          description: dunning doctor names the subscription. Check that a worker runs.

      - alert: DunningFarBehind
        expr: >-
          dunning_inbox_age_seconds > 3600 or dunning_timer_overdue_seconds > 3600
          or dunning_stripe_events_age_seconds > 3600
        labels: { severity: warning }
        annotations:
          summary: Work has waited over an hour for a worker.
          description: See that the workers stay up, and add some if they are busy.

      - alert: DunningChargesUnknown
        expr: dunning_attempts_unsettled{state="unknown"} > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: The gateway is not saying what became of charges.
          description: Mend the gateway or its key. Never charge by hand.

      - alert: DunningOnHold
        expr: dunning_on_hold == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The service is on hold.
          description: Run dunning release once the cause is mended.

      - alert: DunningDestinationFailing
        expr: dunning_destination_failing_seconds > 900
        labels: { severity: critical }
        annotations:
          summary: "The destination {{ $labels.lane }} accepts nothing."
          description: dunning doctor gives its answer. Mend it, then run dunning redeliver.

      - alert: DunningNoticesFailing
        expr: sum(delta(dunning_notices{result=~"no_address|refused|unconfirmed"}[1h])) > 20
        labels: { severity: warning }
        annotations:
          summary: Many notices are not reaching customers.
          description: See dunning queue, and check the addresses that failures are reported with.

      - alert: DunningStripeEventsUnread
        expr: dunning_backlog_stalled_seconds{backlog="stripe_events"} > 600
        labels: { severity: critical }
        annotations:
          summary: Events from Stripe are not being read.
          description: Check the key. The event's workflow in Temporal UI gives the cause.

      - alert: DunningRefundsWaiting
        expr: dunning_refunds_waiting > 0
        labels: { severity: warning }
        annotations:
          summary: Money has landed that was not owed.
          description: Find it in dunning queue, refund it, then run dunning resolve.

      - alert: DunningQueueNeglected
        expr: dunning_flags_waiting > 0
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: "Items of kind {{ $labels.kind }} have waited for a day."
          description: See dunning queue.

      - alert: DunningCancellationsRising
        expr: >-
          delta(dunning_episodes{outcome="canceled"}[1h])
          > 20 + 5 * delta(dunning_episodes{outcome="canceled"}[7d]) / 168
        labels: { severity: critical }
        annotations:
          summary: Far more subscriptions are canceled than usual.
          description: Often a processor that declines everything. Run dunning hold until it is mended.


      - alert: DunningApprovalsFalling
        expr: >-
          sum by (gateway) (increase(dunning_attempts_total{outcome="succeeded"}[6h]))
          / (sum by (gateway) (increase(dunning_attempts_total{outcome=~"succeeded|declined"}[6h])) > 50)
          < 0.5 * sum by (gateway) (increase(dunning_attempts_total{outcome="succeeded"}[7d]))
          / sum by (gateway) (increase(dunning_attempts_total{outcome=~"succeeded|declined"}[7d]))
        labels: { severity: warning }
        annotations:
          summary: The approval rate is less than half of the week's.
          description: See which decline class has risen, in dunning_attempts_total.

      - alert: DunningHttpErrors
        expr: increase(dunning_http_errors_total{status="5xx"}[10m]) > 10
        labels: { severity: warning }
        annotations:
          summary: "Requests to {{ $labels.area }} are failing."
          description: The API's log has each one, with its request id.
