"""Transform coding of a flow's singular vectors."""
