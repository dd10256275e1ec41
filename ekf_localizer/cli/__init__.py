"""The ekf-localizer command."""
