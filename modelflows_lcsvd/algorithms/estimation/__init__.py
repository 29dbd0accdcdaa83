"""The field is estimated from readings. docs/sensor-model.md has the equations."""
