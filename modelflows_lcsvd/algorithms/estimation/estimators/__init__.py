"""Maps from readings to coefficients, behind the interface of ``base``."""
