"""Data made ready for fitting: what is known of each row, and where the rows live."""
