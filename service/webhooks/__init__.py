"""The `/v1/webhooks` resource, and the sending of its deliveries."""
