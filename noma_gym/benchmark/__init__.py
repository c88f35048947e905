"""Evaluation, statistics, speed and reports."""
