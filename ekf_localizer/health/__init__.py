"""What a person should be told, in the same words for /diagnostics, logs and reports."""
