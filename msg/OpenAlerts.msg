# All the alerts that are open now, the most urgent first.

Alert[] alerts
