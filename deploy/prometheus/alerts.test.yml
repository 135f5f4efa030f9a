# promtool test rules alerts.test.yml
# Each rule is quiet for the first 20 minutes, and fires once the trouble has lasted.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="gridsieve", instance="a:8066"}', values: 1x19 0x40}
    alert_rule_test:
      - {alertname: GridsieveDown, eval_time: 18m}
      - alertname: GridsieveDown
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: "gridsieve", instance: "a:8066", severity: "critical"}
            exp_annotations: {summary: "a:8066 does not answer"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_healthy{role="clean"}', values: 1x19 0x40}
    alert_rule_test:
      - {alertname: GridsieveStalled, eval_time: 18m}
      - alertname: GridsieveStalled
        eval_time: 50m
        exp_alerts:
          - exp_labels: {role: "clean", severity: "critical"}
            exp_annotations: {summary: "clean makes no progress, or cannot reach Kafka"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_ready{role="clean"}', values: 0x4 1x14 0x40}
    alert_rule_test:
      - {alertname: GridsieveNotReady, eval_time: 18m}
      - alertname: GridsieveNotReady
        eval_time: 50m
        exp_alerts:
          - exp_labels: {role: "clean", severity: "warning"}
            exp_annotations: {summary: "clean has not loaded its partitions, or cannot write to its database"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_lag_messages{role="clean"}', values: 50x19 20000x40}
    alert_rule_test:
      - {alertname: GridsieveLagging, eval_time: 18m}
      - alertname: GridsieveLagging
        eval_time: 50m
        exp_alerts:
          - exp_labels: {role: "clean", severity: "warning"}
            exp_annotations: {summary: "clean is behind. Add a worker"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_latency_seconds_bucket{role="soc", le="1.0"}', values: 0+100x19 1900x40}
      - {series: 'gridsieve_latency_seconds_bucket{role="soc", le="10.0"}', values: 0+100x60}
      - {series: 'gridsieve_latency_seconds_bucket{role="soc", le="+Inf"}', values: 0+100x60}
    alert_rule_test:
      - {alertname: GridsieveSlow, eval_time: 18m}
      - alertname: GridsieveSlow
        eval_time: 50m
        exp_alerts:
          - exp_labels: {role: "soc", severity: "warning"}
            exp_annotations: {summary: "soc takes over a second for 1% of its messages"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_gap_backlog_requests{role="inpaint"}', values: 3x19 5000x40}
    alert_rule_test:
      - {alertname: GridsieveGapBacklog, eval_time: 18m}
      - alertname: GridsieveGapBacklog
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations: {summary: "Long gaps wait for BERT-PIN. Their first fills stand meanwhile"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_ready{role="clean"}', values: 1x60}
      - {series: 'gridsieve_ready{role="inpaint"}', values: 1x19 stale}
    alert_rule_test:
      - {alertname: GridsieveNoInpaintWorker, eval_time: 18m}
      - alertname: GridsieveNoInpaintWorker
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations: {summary: "No BERT-PIN worker runs. Long gaps keep their first fills"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_dead_letters_total{role="clean"}', values: 4x19 4+1x40}
    alert_rule_test:
      - {alertname: GridsieveDeadLetters, eval_time: 18m}
      - alertname: GridsieveDeadLetters
        eval_time: 50m
        exp_alerts:
          - exp_labels: {role: "clean", severity: "warning"}
            exp_annotations: {summary: "clean could not use some messages. Read dead-letters"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_points_total{quality="good"}', values: 0+100x60}
      - {series: 'gridsieve_points_total{quality="estimated"}', values: 0+1x19 20+100x40}
    alert_rule_test:
      - {alertname: GridsieveManyRepairs, eval_time: 18m}
      - alertname: GridsieveManyRepairs
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations: {summary: "Over a fifth of the published points are not good measurements"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_open_alerts{kind="stale", severity="warning"}', values: 0x19 2x40}
    alert_rule_test:
      - {alertname: GridsieveSeriesSilent, eval_time: 18m}
      - alertname: GridsieveSeriesSilent
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations: {summary: "Some series are silent, and forecasts stand in"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_open_alerts{kind="stale", severity="critical"}', values: 0x19 1x40}
    alert_rule_test:
      - {alertname: GridsieveFleetSilent, eval_time: 18m}
      - alertname: GridsieveFleetSilent
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations: {summary: "A fleet sends no ticks, so its state of charge is old"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_open_alerts{kind="bad_ticks", severity="critical"}', values: 0x19 1x40}
    alert_rule_test:
      - {alertname: GridsieveBadTicks, eval_time: 18m}
      - alertname: GridsieveBadTicks
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations: {summary: "A fleet's ticks are frozen, replayed or contradictory. Do not steer by its estimate"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_open_alerts{kind="soc_low"}', values: 0x19 1x40}
    alert_rule_test:
      - {alertname: GridsieveStateOfChargeAtLimit, eval_time: 18m}
      - alertname: GridsieveStateOfChargeAtLimit
        eval_time: 50m
        exp_alerts:
          - exp_labels: {kind: "soc_low", severity: "warning"}
            exp_annotations: {summary: "A fleet is past its soc_low limit"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_ready{role="clean"}', values: 1x19}
    alert_rule_test:
      - {alertname: GridsieveAbsent, eval_time: 18m}
      - alertname: GridsieveAbsent
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations: {summary: "No worker is scraped, so no other rule can fire"}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_lost_messages_total{role="clean"}', values: _x20 500x90}
    alert_rule_test:
      - {alertname: GridsieveInputLost, eval_time: 18m}
      - alertname: GridsieveInputLost
        eval_time: 50m
        exp_alerts:
          - exp_labels: {role: "clean", severity: "critical"}
            exp_annotations: {summary: "Input of clean was deleted before it was read. Read dead-letters"}
      - {alertname: GridsieveInputLost, eval_time: 100m}
  - interval: 1m
    input_series:
      - {series: 'gridsieve_misplaced_total{role="clean"}', values: 0x19 1+1x40}
    alert_rule_test:
      - {alertname: GridsieveSeriesSplit, eval_time: 18m}
      - alertname: GridsieveSeriesSplit
        eval_time: 50m
        exp_alerts:
          - exp_labels: {role: "clean", severity: "warning"}
            exp_annotations: {summary: "A name reaches clean on several partitions. The log says which"}
