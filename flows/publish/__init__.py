"""Run folders, history and alerts."""
