# For a Prometheus on the daemon's own machine. Keep the job of the daemon that runs there.
global:
  scrape_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: xyz-aggregator
    static_configs:
      - targets: ["127.0.0.1:7402"]
  - job_name: xyz-coordinator
    static_configs:
      - targets: ["127.0.0.1:7412"]
  - job_name: xyz-relay
    static_configs:
      - targets: ["127.0.0.1:7422"]
