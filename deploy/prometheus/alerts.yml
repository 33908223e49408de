groups:
  - name: reliefstream
    rules:
      - alert: ReliefDown
        expr: up{job="reliefstream"} == 0 or absent(up{job="reliefstream"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot read {{ or $labels.instance "any worker" }}.

      - alert: ReliefNotReady
        expr: relief_ready == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /readyz says why."

      - alert: ReliefNoPlan
        expr: max by (incident) (relief_incident_owned) unless on (incident) relief_plan_version
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No worker has a plan for {{ $labels.incident }}.

      # Not the plan's age: with no news, an old plan is the right plan.
      - alert: ReliefPlanStale
        expr: max by (incident) (relief_plan_behind_seconds) > 60
        labels: {severity: critical}
        annotations:
          summary: A report of {{ $labels.incident }} has waited {{ humanizeDuration $value }} for a plan.

      # One failure is retried at once, and is seldom worth waking anyone for.
      - alert: ReliefPlannerFailing
        expr: sum by (incident, planner) (increase(relief_planner_failures_total[5m])) > 2.5
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.planner }} planner of {{ $labels.incident }} keeps failing.

      - alert: ReliefLag
        expr: sum by (instance) (relief_consumer_lag) > 5000
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ humanize $value }} records behind Kafka."

      - alert: ReliefRejections
        expr: sum by (incident) (increase(relief_events_total{outcome="rejected"}[10m])) > 10
        labels: {severity: warning}
        annotations:
          summary: Many reports of {{ $labels.incident }} are being refused.

      - alert: ReliefUrgentReportRejected
        expr: >-
          sum by (incident, type)
          (increase(relief_events_total{outcome="rejected", type=~"casualty|bridge|road"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A {{ $labels.type }} report of {{ $labels.incident }} was refused.

      # A polled feed is quiet when no poll succeeds, and not when its list stays the same.
      - alert: ReliefFeedQuiet
        expr: max by (incident, feed) (relief_feed_quiet_seconds > relief_feed_quiet_limit_seconds)
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} of {{ $labels.incident }} has been quiet for {{ humanizeDuration $value }}.

      # 90 and 570 minutes are the default limits for reaching serious and slight casualties.
      - alert: ReliefCasualtiesWaiting
        expr: >-
          max by (incident) (relief_casualty_longest_wait_seconds) > 90 * 60
          and on (incident) relief_casualties_waiting{severity="serious"} > 0
          or max by (incident) (relief_casualty_longest_wait_seconds) > 570 * 60
        labels: {severity: critical}
        annotations:
          summary: A casualty of {{ $labels.incident }} has waited {{ humanizeDuration $value }}.

      - alert: ReliefCasualtiesAtRisk
        expr: >-
          max by (incident) (relief_evacuation_breaches{severity="serious"}) > 0
          or sum by (incident) (relief_unserved_people{need="evacuation"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The plan of {{ $labels.incident }} is late for serious casualties, or leaves casualties out.

      - alert: ReliefWebhookFailing
        expr: max by (incident, webhook) (relief_webhook_failing) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The webhook {{ $labels.webhook }} of {{ $labels.incident }} gets no messages.
