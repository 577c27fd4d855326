"""The `/v1/jobs` resource."""
