"""The jobs that users ask for, from options to results."""
