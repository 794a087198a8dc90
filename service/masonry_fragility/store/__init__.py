"""Everything that is kept, on SQLite or PostgreSQL. Each stored thing has an owner."""
