"""Finds the corrupted pixels of an image, and adds noise for trials."""
