"""A run of `clean`: its lots of series, the processes that clean them, and what it keeps."""
