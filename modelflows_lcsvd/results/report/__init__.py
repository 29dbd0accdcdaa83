"""Write the report as one page that opens offline, or in a shorter form for a notebook."""
