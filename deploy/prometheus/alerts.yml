groups:
  - name: tailrisk-risk
    rules:
      - alert: RiskLimitBreached
        expr: tailrisk_monitor_limit_breached == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ or $labels.name $labels.monitor }} is over its {{ $labels.measure }} limit at level {{ $labels.level }}."

      - alert: RiskLimitNearlyUsed
        expr: tailrisk_monitor_limit_use > 0.9 unless tailrisk_monitor_limit_breached == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.monitor }} uses {{ $value | humanizePercentage }} of its {{ $labels.measure }} limit."

      - alert: RiskTrafficLightRed
        expr: tailrisk_monitor_traffic_light == 2
        labels: {severity: critical}
        annotations:
          summary: "The VaR of {{ or $labels.name $labels.monitor }} at level {{ $labels.level }} is broken far too often."

      - alert: RiskModelRejected
        expr: tailrisk_monitor_alert{code="model_rejected"} == 1
        labels: {severity: warning}
        annotations:
          summary: "The sequential test rejects the model of {{ or $labels.name $labels.monitor }}."

      - alert: RiskDataInDoubt
        expr: tailrisk_monitor_alert{code="data_quality"} == 1
        labels: {severity: warning}
        annotations:
          summary: "The data of {{ or $labels.name $labels.monitor }} is in doubt. Correct or confirm it."

      - alert: RiskForecastHeld
        expr: tailrisk_monitor_alert{code="update_failed"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ or $labels.name $labels.monitor }} issues no forecast, so its figures are out of date."

      # Five days outlast a long weekend. Raise this for weekly or monthly rows.
      - alert: RiskForecastOld
        expr: time() - tailrisk_monitor_origin_timestamp_seconds > 5 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The latest forecast of {{ or $labels.name $labels.monitor }} rests on prices that are over five days old."

  - name: tailrisk-service
    rules:
      # While a scrape fails, none of the alerts above can fire.
      - alert: RiskServiceDown
        expr: up{job=~"tailrisk.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot scrape {{ $labels.job }} at {{ $labels.instance }}."

      - alert: RiskMonitorsLagging
        expr: max(tailrisk_monitors_lagging) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Monitors have been behind their data for 15 minutes. Check the workers."
