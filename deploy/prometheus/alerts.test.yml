# promtool test rules alerts.test.yml
rule_files:
  - alerts.yml

tests:
  - name: Each alert fires for the monitor that needs it, and for no other.
    interval: 1m
    input_series:
      - {series: 'tailrisk_monitor_limit_use{name="calm"}', values: 0.5x20}
      - {series: 'tailrisk_monitor_limit_use{name="near"}', values: 0.95x20}
      - {series: 'tailrisk_monitor_limit_use{name="over"}', values: 1.2x20}
      - {series: 'tailrisk_monitor_limit_breached{name="calm"}', values: 0x20}
      - {series: 'tailrisk_monitor_limit_breached{name="near"}', values: 0x20}
      - {series: 'tailrisk_monitor_limit_breached{name="over"}', values: 1x20}
      - {series: 'tailrisk_monitor_traffic_light{name="yellow"}', values: 1x20}
      - {series: 'tailrisk_monitor_traffic_light{name="red"}', values: 2x20}
      - {series: 'tailrisk_monitor_alert{name="calm", code="violation"}', values: 1x20}
      - {series: 'tailrisk_monitor_alert{name="poor", code="model_rejected"}', values: 1x20}
      - {series: 'tailrisk_monitor_alert{name="split", code="data_quality"}', values: 1x20}
      - {series: 'tailrisk_monitor_alert{name="held", code="update_failed"}', values: 1x20}
      - {series: 'tailrisk_monitor_origin_timestamp_seconds{name="calm"}', values: -345600x20}
      - {series: 'tailrisk_monitor_origin_timestamp_seconds{name="old"}', values: -518400x20}
      - {series: 'up{job="tailrisk"}', values: 1x19 0}
      - {series: 'up{job="tailrisk-monitors"}', values: 0x20}
      - {series: 'tailrisk_monitors_lagging', values: 3x20}
    promql_expr_test:
      - expr: count by (alertname, name, job) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RiskLimitBreached", name="over"}', value: 1}
          - {labels: '{alertname="RiskLimitNearlyUsed", name="near"}', value: 1}
          - {labels: '{alertname="RiskTrafficLightRed", name="red"}', value: 1}
          - {labels: '{alertname="RiskModelRejected", name="poor"}', value: 1}
          - {labels: '{alertname="RiskDataInDoubt", name="split"}', value: 1}
          - {labels: '{alertname="RiskForecastHeld", name="held"}', value: 1}
          - {labels: '{alertname="RiskForecastOld", name="old"}', value: 1}
          - {labels: '{alertname="RiskServiceDown", job="tailrisk-monitors"}', value: 1}
          - {labels: '{alertname="RiskMonitorsLagging"}', value: 1}
