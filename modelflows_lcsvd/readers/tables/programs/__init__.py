"""Programs whose text needs more than a row in ``dialects``."""
