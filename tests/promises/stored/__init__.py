"""What users have stored, and what the service makes of it."""
