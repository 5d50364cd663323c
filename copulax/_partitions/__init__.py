"""Rows that live in a Dask collection. Dask itself is imported only where it is used."""
