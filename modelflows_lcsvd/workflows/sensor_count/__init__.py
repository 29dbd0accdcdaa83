"""The workflow sensor-count works out how many sensors a flow needs."""
