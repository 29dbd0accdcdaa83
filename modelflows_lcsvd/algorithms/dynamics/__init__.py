"""Frequencies, growth rates and forecasts, by higher-order dynamic mode decomposition."""
