global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: reliefstream # The alerts and the dashboard look for this name.
    authorization:
      credentials_file: /var/lib/relief-scrape/token
    static_configs:
      - targets: ["relief:8000"] # Every worker.
