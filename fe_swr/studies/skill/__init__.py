"""`compare`: scores a run against the constants and the series that gauges have measured."""
