"""The operator's page, with its data as JSON and as Prometheus metrics."""
