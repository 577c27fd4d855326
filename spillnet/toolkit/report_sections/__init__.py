"""The sentences and sections that several kinds' reports share."""
