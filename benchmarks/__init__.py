"""Measurements. Run them from the root of the repository; see docs/performance.md."""
