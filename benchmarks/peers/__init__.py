"""What a user would run in our place."""
