"""The report: one page that opens offline, and its shorter form in a notebook."""
