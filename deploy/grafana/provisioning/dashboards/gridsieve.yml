apiVersion: 1
providers:
  - name: gridsieve
    type: file
    options:
      path: /etc/grafana/dashboards
