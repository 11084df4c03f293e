"""The project's database: its tables, how values are encoded, migrations and the lock."""
