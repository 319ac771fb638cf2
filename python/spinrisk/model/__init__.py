"""Data models and their validation. Nothing here calls the extension."""
