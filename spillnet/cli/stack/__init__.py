"""The embedded stack: real Postgres and Valkey, and the service, as children of one process."""
