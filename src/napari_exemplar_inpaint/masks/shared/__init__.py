"""What the finders have in common."""
