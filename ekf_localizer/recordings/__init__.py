"""Bags and text logs, and the replay that streams them to an engine."""
