"""Higher-order dynamic mode decomposition gives frequencies, growth rates and forecasts."""
