"""Compute the modes by lcSVD or one of its variants, and measure their error."""
