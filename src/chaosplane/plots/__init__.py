"""Dataset in, Figure out."""
