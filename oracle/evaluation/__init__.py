"""What can be said of one placement at a time."""
