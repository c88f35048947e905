"""Episodes, statistics, suites, workers and stored results."""
