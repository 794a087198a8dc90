"""Run by `masonry_fragility.store.migration`, which holds the lock and the transaction."""

from alembic import context

from masonry_fragility.store.migration import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
