"""The modes, by lcSVD or one of its variants, and their error."""
