# For `promtool test rules`. In each case the alert fires for one instance, and nothing else fires.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="xyz-aggregator", instance="well"}', values: 1x120 }
      - { series: 'up{job="xyz-aggregator", instance="ill"}', values: 1x10 0x110 }
    promql_expr_test:
      - expr: &firing count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzDown", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_store_up{instance="well"}', values: 1x120 }
      - { series: 'xyz_store_up{instance="ill"}', values: 0x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzStoreFailing", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_peer_up{peer="b", instance="well"}', values: 1x117 0x2 }
      - { series: 'xyz_peer_up{peer="b", instance="ill"}', values: 0x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzPeerDown", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_epochs_total{status="abandoned", instance="well"}', values: 2x120 }
      - { series: 'xyz_epochs_total{status="abandoned", instance="ill"}', values: 0x110 1x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzEpochAbandoned", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_halted_queries{instance="well"}', values: 0x120 }
      - { series: 'xyz_halted_queries{instance="ill"}', values: 0x110 1x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzQueryHalted", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_erasure_pending{instance="well"}', values: 0x115 1x4 }
      - { series: 'xyz_erasure_pending{instance="ill"}', values: 1x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzErasurePending", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_peer_violations_total{instance="well"}', values: 1x120 }
      - { series: 'xyz_peer_violations_total{instance="ill"}', values: 0x110 1x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzPeerViolation", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_close_delay_seconds{instance="well"}', values: 30x120 }
      - { series: 'xyz_close_delay_seconds{instance="ill"}', values: 0+60x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzResultOverdue", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_backlog_bytes{instance="well"}', values: 70x120 }
      - { series: 'xyz_backlog_bytes{instance="ill"}', values: 90x120 }
      - { series: 'xyz_max_backlog_bytes{instance="well"}', values: 100x120 }
      - { series: 'xyz_max_backlog_bytes{instance="ill"}', values: 100x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzBacklogHigh", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_uploads_total{outcome="acknowledged", instance="well"}', values: 0+100x120 }
      - { series: 'xyz_uploads_total{outcome="acknowledged", instance="ill"}', values: 0+100x120 }
      - { series: 'xyz_uploads_total{outcome="busy", instance="well"}', values: 0+900x120 }
      - { series: 'xyz_uploads_total{outcome="busy", instance="ill"}', values: 0x120 }
      - { series: 'xyz_uploads_total{outcome="token_expired", instance="well"}', values: 0+5x120 }
      - { series: 'xyz_uploads_total{outcome="token_expired", instance="ill"}', values: 0+50x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzUploadsRefused", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_reports_total{verdict="accepted", instance="well"}', values: 0+100x120 }
      - { series: 'xyz_reports_total{verdict="accepted", instance="ill"}', values: 0+100x120 }
      - { series: 'xyz_reports_total{verdict="rejected", instance="well"}', values: 0+1x120 }
      - { series: 'xyz_reports_total{verdict="rejected", instance="ill"}', values: 0+10x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzReportsRejected", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_epochs_total{status="degraded", instance="well"}', values: 0x120 }
      - { series: 'xyz_epochs_total{status="degraded", instance="ill"}', values: 0x100 1x20 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzEpochDegraded", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_epochs_total{status="withheld", instance="well"}', values: 0+1x120 }
      - { series: 'xyz_epochs_total{status="withheld", instance="ill"}', values: 0+1x120 }
      - { series: 'xyz_epochs_total{status="released", instance="well"}', values: 0+1x120 }
      - { series: 'xyz_epochs_total{status="released", instance="ill"}', values: 5x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzEpochsWithheld", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_peer_clock_offset_seconds{peer="b", instance="well"}', values: 2x120 }
      - { series: 'xyz_peer_clock_offset_seconds{peer="b", instance="ill"}', values: -40x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzClockSkew", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_certificate_overdue_timestamp_seconds{instance="well"}', values: 9000x120 }
      - { series: 'xyz_certificate_overdue_timestamp_seconds{instance="ill"}', values: 7000x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzCertificateExpiring", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_queries{state="pending", instance="well"}', values: 0x115 1x5 }
      - { series: 'xyz_queries{state="pending", instance="ill"}', values: 1x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzQueryPending", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_store_up{instance="well"}', values: 1x120 }
      - { series: 'xyz_store_up{instance="ill"}', values: 1x120 }
      - { series: 'xyz_uploads_total{outcome="storage", instance="well"}', values: 3x120 }
      - { series: 'xyz_uploads_total{outcome="storage", instance="ill"}', values: 0+3x120 }
      - { series: 'xyz_uploads_total{outcome="acknowledged", instance="ill"}', values: 0+100x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzStoreFailing", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_connections_shed_total{listener="listen", instance="well"}', values: 7x120 }
      - { series: 'xyz_connections_shed_total{listener="listen", instance="ill"}', values: 0+5x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzConnectionsShed", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_parcels_total{relay="maker", outcome="unknown_key", instance="well"}', values: 7x120 }
      - { series: 'xyz_parcels_total{relay="maker", outcome="unknown_key", instance="ill"}', values: 0+5x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzUnknownEnvelopeKey", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_parcels_total{relay="maker", outcome="over_rate", instance="well"}', values: 0x110 0+5x9 }
      - { series: 'xyz_parcels_total{relay="maker", outcome="over_rate", instance="ill"}', values: 0+5x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzRelayOverRate", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_relay_upstream_up{party="a", instance="well"}', values: 1x117 0x2 }
      - { series: 'xyz_relay_upstream_up{party="a", instance="ill"}', values: 0x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzRelayCutOff", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_relay_envelopes_total{outcome="busy", instance="well"}', values: 7x120 }
      - { series: 'xyz_relay_envelopes_total{outcome="busy", instance="ill"}', values: 0+5x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzRelayFull", instance="ill"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'xyz_disk_free_bytes{instance="well"}', values: 0x120 }
      - { series: 'xyz_disk_reserve_bytes{instance="well"}', values: 0x120 }
      - { series: 'xyz_disk_free_bytes{instance="ill"}', values: 500x120 }
      - { series: 'xyz_disk_reserve_bytes{instance="ill"}', values: 256x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{ labels: '{alertname="XyzDiskFilling", instance="ill"}', value: 1 }]
