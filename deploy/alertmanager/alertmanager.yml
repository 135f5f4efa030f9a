templates: [gridsieve.tmpl]

receivers:
  # Say here how to reach them. Until then, alerts are only on Alertmanager's own page.
  - name: operators
    # slack_configs: [{api_url_file: /run/secrets/slack, send_resolved: true}]
    # email_configs: [{to: ops@example.org, from: gridsieve@example.org, smarthost: "mail:587"}]
  - name: nobody

route:
  receiver: operators
  # Not by series or by kind: an outage silences some meters and zeroes others, and is one event.
  group_by: [alertname, severity, prefix]
  group_wait: 1m
  # Both must be shorter than gridsieve's alertmanager_hold_seconds.
  group_interval: 5m
  repeat_interval: 4h
  routes:
    - matchers: [severity = info]
      receiver: nobody

# These rules of Prometheus count what the episodes already say by name.
inhibit_rules:
  - source_matchers: [alertname = GridsieveEpisode, kind =~ stale|delivery]
    target_matchers: [alertname =~ GridsieveSeriesSilent|GridsieveFleetSilent]
    equal: [severity]
  - source_matchers: [alertname = GridsieveEpisode]
    target_matchers: [alertname = GridsieveStateOfChargeAtLimit]
    equal: [kind]
