"""Errors, checks and compilation: what every other package stands on."""
