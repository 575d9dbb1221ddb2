"""Drawing. matplotlib is optional, so it is imported only once ``canvas`` has found it."""
