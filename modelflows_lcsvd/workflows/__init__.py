"""Each job that users ask for has a folder here, and a record in ``catalog``."""
