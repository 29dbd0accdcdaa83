"""Several workflows share these steps: opening data, posing the problem and saving."""
