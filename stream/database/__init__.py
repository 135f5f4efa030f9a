"""The sink's tables, in PostgreSQL or SQLite: how they are written, and how they are read."""
