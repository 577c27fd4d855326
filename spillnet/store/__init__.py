"""Every table and every query. Functions take a connection: the caller owns the transaction."""
