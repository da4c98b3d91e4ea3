"""Readers, option chains, forwards, the calendar and Yahoo. Knows no model."""
