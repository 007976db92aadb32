"""Subset simulation, which reaches rare false alarms from nothing but a statistic's scores."""
