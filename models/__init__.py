"""Fitted parameters to readiness and risk."""
