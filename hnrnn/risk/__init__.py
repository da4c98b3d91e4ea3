"""Value at risk, expected shortfall and coverage tests."""
