"""A panel's profile: what each series is and what ails it, and a request that suits them."""
