"""Restores a large frame tile by tile, on threads or as a Dask graph."""
