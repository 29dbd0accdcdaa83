"""A sensor model takes its readings one at a time, as in a control loop."""
