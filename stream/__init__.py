"""gridsieve: a real-time data-quality daemon for electric-grid telemetry."""
