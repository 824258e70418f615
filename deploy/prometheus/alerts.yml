# Alerts for one operator's daemons. docs/operations.md says what to do about each.
groups:
  - name: xyz
    rules:
      - alert: XyzDown
        expr: up{job=~"xyz-.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: XyzStoreFailing
        # A full disk fails writes and still answers reads.
        expr: >
          xyz_store_up == 0
          or ignoring (outcome) increase(xyz_uploads_total{outcome="storage"}[5m]) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot use its store"

      - alert: XyzDiskFilling
        expr: xyz_disk_free_bytes < 2 * xyz_disk_reserve_bytes
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The disk of {{ $labels.instance }} is near the reserve at which uploads are refused"

      - alert: XyzPeerDown
        expr: xyz_peer_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.peer }} is unreachable, and no epoch closes without it"

      - alert: XyzPeerViolation
        expr: increase(xyz_peer_violations_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: A peer broke the protocol, or its records differ from ours

      - alert: XyzResultOverdue
        expr: xyz_close_delay_seconds > 600
        labels: { severity: critical }
        annotations:
          summary: A result is more than ten minutes late

      - alert: XyzEpochAbandoned
        expr: increase(xyz_epochs_total{status="abandoned"}[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: An epoch could never close, and has no result

      - alert: XyzQueryHalted
        expr: xyz_halted_queries > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A running query takes no uploads

      - alert: XyzErasurePending
        expr: xyz_erasure_pending == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Erased shares are still on the disk of {{ $labels.instance }}"

      - alert: XyzBacklogHigh
        expr: xyz_backlog_bytes / xyz_max_backlog_bytes > 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The backlog is near the limit at which vehicles are told to back off

      - alert: XyzUploadsRefused
        expr: >
          sum without (outcome) (rate(xyz_uploads_total{outcome!="acknowledged", outcome!="busy"}[15m]))
          / sum without (outcome) (rate(xyz_uploads_total[15m])) > 0.2
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: More than a fifth of uploads are refused

      - alert: XyzReportsRejected
        expr: >
          sum without (verdict) (increase(xyz_reports_total{verdict="rejected"}[1h]))
          / sum without (verdict) (increase(xyz_reports_total[1h])) > 0.05
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: More than one report in twenty is rejected

      - alert: XyzEpochDegraded
        expr: increase(xyz_epochs_total{status="degraded"}[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: Part of a table could not be decoded

      - alert: XyzEpochsWithheld
        expr: >
          increase(xyz_epochs_total{status="withheld"}[1h]) > 0
          unless ignoring (status) increase(xyz_epochs_total{status="released"}[1h]) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Every epoch is withheld for too few reports

      - alert: XyzClockSkew
        expr: abs(xyz_peer_clock_offset_seconds) > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The clock of {{ $labels.peer }} differs from ours"

      - alert: XyzCertificateExpiring
        # The second line is for daemons of version 0.1.0.
        expr: >
          xyz_certificate_overdue_timestamp_seconds < time()
          or (xyz_certificate_expiry_timestamp_seconds < time() + 30 * 86400 unless xyz_certificate_overdue_timestamp_seconds)
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.instance }} is overdue for renewal"

      - alert: XyzQueryPending
        expr: xyz_queries{state="pending"} > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A query waits for an aggregator to admit it

      - alert: XyzConnectionsShed
        expr: increase(xyz_connections_shed_total[15m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps reaching its limit of connections"

      - alert: XyzUnknownEnvelopeKey
        expr: increase(xyz_parcels_total{outcome="unknown_key"}[15m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Parcels from {{ $labels.relay }} are sealed to a key that we do not hold"

      - alert: XyzRelayOverRate
        expr: increase(xyz_parcels_total{outcome="over_rate"}[5m]) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.relay }} has more parcels than its rate allows"

      - alert: XyzRelayCutOff
        expr: xyz_relay_upstream_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The relay's calls to {{ $labels.party }} fail"

      - alert: XyzRelayFull
        expr: increase(xyz_relay_envelopes_total{outcome="busy"}[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The relay is turning envelopes away for want of memory
