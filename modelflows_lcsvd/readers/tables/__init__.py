"""Text tables: parsing them, and what their columns mean."""
