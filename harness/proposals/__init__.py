"""Importance sampling: noise drawn so that rare false alarms are common, with exact weights."""
