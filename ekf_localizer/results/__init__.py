"""Result files, and their scores against a truth."""
