"""The demo, which drives the nodes and the commands as a user would."""
