"""What the families share: the model's base classes and options, the track record and the cache key."""
