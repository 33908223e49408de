apiVersion: 1
providers:
  - name: reliefstream
    type: file
    options:
      path: /etc/grafana/dashboards
