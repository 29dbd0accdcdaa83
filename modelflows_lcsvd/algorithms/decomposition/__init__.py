"""The modes: lcSVD, its variants, and its error."""
