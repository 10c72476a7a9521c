rule_files: [../../examples/prometheus-rules.yml]
tests:
  - interval: 10m
    input_series:
      - { series: 'up{job="dunning"}', values: 1x300 }
      # Two an hour for two days, then a hundred in ten minutes.
      - { series: 'dunning_episodes{outcome="canceled"}', values: 0+0.33x288 200x6 }
    alert_rule_test:
      - { eval_time: 47h, alertname: DunningCancellationsRising }
      - eval_time: 48h20m
        alertname: DunningCancellationsRising
        exp_alerts:
          - exp_labels: { severity: critical, outcome: canceled }
            exp_annotations:
              summary: Far more subscriptions are canceled than usual.
              description: Often a processor that declines everything. Run dunning hold until it is mended.
  - interval: 1m
    input_series:
      - { series: 'up{job="dunning"}', values: 1x10 0x10 }
    alert_rule_test:
      - { eval_time: 12m, alertname: DunningUnreachable }
      - eval_time: 19m
        alertname: DunningUnreachable
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The API or its Postgres cannot be reached.
              description: Inputs are being refused. Run dunning doctor.


  - interval: 1m
    input_series:
      # A backlog drains for ten minutes, and then stops.
      - { series: dunning_inbox_age_seconds, values: 0+60x15 }
      - { series: 'dunning_backlog_stalled_seconds{backlog="inbox"}', values: 1x10 60+60x4 }
    alert_rule_test:
      - { eval_time: 10m, alertname: DunningInboxStalled }
      - eval_time: 14m
        alertname: DunningInboxStalled
        exp_alerts:
          - exp_labels: { severity: critical, backlog: inbox }
            exp_annotations:
              summary: Inputs are accepted but not applied.
              description: Check that a worker runs and reaches Temporal. Nothing is lost meanwhile.


  - interval: 1h
    input_series:
      # A third are approved for two days, and then none.
      - { series: 'dunning_attempts_total{gateway="http", outcome="succeeded"}', values: 0+10x48 480x8 }
      - { series: 'dunning_attempts_total{gateway="http", outcome="declined"}', values: 0+20x57 }
    alert_rule_test:
      - { eval_time: 48h, alertname: DunningApprovalsFalling }
      - eval_time: 55h
        alertname: DunningApprovalsFalling
        exp_alerts:
          - exp_labels: { severity: warning, gateway: http }
            exp_annotations:
              summary: The approval rate is less than half of the week's.
              description: See which decline class has risen, in dunning_attempts_total.
