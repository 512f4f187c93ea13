# Scrapes the service with a `read` key, which the file `tailrisk.key` beside this one holds.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files:
  - alerts.yml

scrape_configs:
  # List every process, workers included.
  - job_name: tailrisk
    authorization:
      credentials_file: tailrisk.key
    static_configs:
      - targets: ["127.0.0.1:8080"]

  # Every process gives the same figures, so list one, or the load balancer.
  - job_name: tailrisk-monitors
    metrics_path: /metrics/monitors
    authorization:
      credentials_file: tailrisk.key
    static_configs:
      - targets: ["127.0.0.1:8080"]
