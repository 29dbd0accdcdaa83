"""Low-cost HODMD takes its first step from lcSVD."""
