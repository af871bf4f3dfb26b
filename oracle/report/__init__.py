"""Pages and pictures of a placement."""
