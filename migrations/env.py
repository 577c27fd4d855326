"""Alembic's entry point. `spillnet.store.migrate` hands it a connection that holds the lock."""

from alembic import context

from spillnet.store.schema import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
