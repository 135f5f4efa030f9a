groups:
  - name: gridsieve-service
    rules:
      - alert: GridsieveDown
        expr: up{job="gridsieve"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: GridsieveAbsent
        expr: (count(gridsieve_ready) or vector(0)) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is scraped, so no other rule can fire
      - alert: GridsieveStalled
        expr: gridsieve_healthy == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.role }} makes no progress, or cannot reach Kafka"
      - alert: GridsieveNotReady
        expr: gridsieve_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.role }} has not loaded its partitions, or cannot write to its database"
      - alert: GridsieveLagging
        expr: sum by (role) (gridsieve_lag_messages{role!="inpaint"}) > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.role }} is behind. Add a worker"
      - alert: GridsieveSlow
        expr: histogram_quantile(0.99, sum by (role, le) (rate(gridsieve_latency_seconds_bucket{role!="inpaint"}[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.role }} takes over a second for 1% of its messages"
      - alert: GridsieveGapBacklog
        expr: sum(gridsieve_gap_backlog_requests) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Long gaps wait for BERT-PIN. Their first fills stand meanwhile
      - alert: GridsieveNoInpaintWorker
        expr: (sum(gridsieve_ready{role="inpaint"}) or 0 * sum(gridsieve_ready)) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No BERT-PIN worker runs. Long gaps keep their first fills
      - alert: GridsieveDeadLetters
        expr: sum by (role) (increase(gridsieve_dead_letters_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.role }} could not use some messages. Read dead-letters"
      - alert: GridsieveInputLost
        # Not increase(): input is mostly lost during a stop, so the first scrape already shows it.
        expr: >-
          sum by (role) (gridsieve_lost_messages_total
          - (gridsieve_lost_messages_total offset 1h <= gridsieve_lost_messages_total
          or 0 * gridsieve_lost_messages_total)) > 0
        labels: {severity: critical}
        annotations:
          summary: "Input of {{ $labels.role }} was deleted before it was read. Read dead-letters"
      - alert: GridsieveSeriesSplit
        expr: sum by (role) (increase(gridsieve_misplaced_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A name reaches {{ $labels.role }} on several partitions. The log says which"

  - name: gridsieve-data
    rules:
      - alert: GridsieveManyRepairs
        expr: sum(rate(gridsieve_points_total{quality!="good"}[15m])) / sum(rate(gridsieve_points_total[15m])) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the published points are not good measurements
      - alert: GridsieveSeriesSilent
        expr: sum(gridsieve_open_alerts{kind=~"stale|delivery", severity="warning"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Some series are silent, and forecasts stand in
      - alert: GridsieveFleetSilent
        expr: sum(gridsieve_open_alerts{kind="stale", severity="critical"}) > 0
        labels: {severity: critical}
        annotations:
          summary: A fleet sends no ticks, so its state of charge is old
      - alert: GridsieveBadTicks
        expr: sum(gridsieve_open_alerts{kind="bad_ticks"}) > 0
        labels: {severity: critical}
        annotations:
          summary: A fleet's ticks are frozen, replayed or contradictory. Do not steer by its estimate
      - alert: GridsieveStateOfChargeAtLimit
        expr: sum by (kind) (gridsieve_open_alerts{kind=~"soc_low|soc_high"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A fleet is past its {{ $labels.kind }} limit"
