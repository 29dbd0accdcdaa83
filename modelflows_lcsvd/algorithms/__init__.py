"""This package holds the mathematics.

It touches the data only by gathering a few rows, or by a sweep over blocks.
"""
