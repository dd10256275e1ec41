"""Bags, text logs and truth files, and the replays that run on them."""
