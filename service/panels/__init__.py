"""The `/v1/panels` resource."""
