"""The `/v1/monitors` resource."""
