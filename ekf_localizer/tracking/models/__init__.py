"""How an object moves, and what a radar measures of it."""
