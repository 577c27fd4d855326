"""A stored table as an HTTP answer: filtered, then paged or downloaded."""
