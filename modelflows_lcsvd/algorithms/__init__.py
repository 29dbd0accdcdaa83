"""The mathematics. Data is touched only by gathering a few rows, or by a sweep over blocks."""
